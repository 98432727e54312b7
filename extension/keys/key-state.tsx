/** Shows the signer's state, on the Keys page and in the popup. */
import type { VNode } from "preact";
import type { SignerState } from "../../src/shared/dashboard/signer.ts";
import { Button } from "../kit/button.tsx";
import { Field } from "../kit/fields.tsx";
import { Form } from "../kit/form.tsx";
import { Pill } from "../kit/layout.tsx";
import { Notice } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { worker } from "../worker-calls.ts";

export function KeyPill({ signer }: { signer: SignerState }): VNode {
  if (signer.type === "none") return <Pill tone="plain">{t("keyNone")}</Pill>;
  if (signer.locked) return <Pill tone="warn">{t("keyLocked")}</Pill>;
  return signer.error ? <Pill tone="bad">{t("failing")}</Pill> : <Pill tone="good">{t("keyReady")}</Pill>;
}

export function Unlock({ bare }: { bare?: boolean }): VNode {
  const unlocking = useAction();
  return (
    <Form action={unlocking} submit={(values) => worker.signer.unlock(values("passphrase"))}>
      <Field secret bare={bare} name="passphrase" label={t("keyUnlockField")} placeholder={bare ? t("passphrase") : ""}>
        <Button look="primary" busy={unlocking.busy}>
          {t("keyUnlock")}
        </Button>
      </Field>
    </Form>
  );
}

/** Shows a remote signer's error and its request for approval. Its link is offered only if it is http or https. */
export function SignerNotices({ signer: { error, authUrl } }: { signer: SignerState }): VNode {
  const address = authUrl && /^https?:\/\//i.test(authUrl) && URL.canParse(authUrl) ? new URL(authUrl) : undefined;
  const open = (
    <a class="button small" href={address?.href} target="_blank" rel="noreferrer">
      {t("open")}
    </a>
  );
  return (
    <>
      {error && <Notice tone="bad">{t("signerFailed", { reason: error })}</Notice>}
      {address && (
        <Notice tone="warn" action={open}>
          {t("signerWantsApproval", { host: address.host })}
        </Notice>
      )}
    </>
  );
}
