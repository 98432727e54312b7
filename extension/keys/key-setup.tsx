/** The two ways to a key. The keys page, the welcome page and the popup all offer them. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { SignerState } from "../../src/shared/dashboard/signer.ts";
import { parsePasted } from "../../src/shared/pasted/identifier.ts";
import { Button } from "../kit/button.tsx";
import { Checkbox, Field, FilePicker } from "../kit/fields.tsx";
import { Form, type Values } from "../kit/form.tsx";
import { Failure } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { worker } from "../worker-calls.ts";
import { BunkerRelayWarning } from "./bunker-relay-warning.tsx";
import { setKey } from "./key-change.ts";
import { readQrCode } from "./qr.tsx";

export function CreateKey({ signer }: { signer: SignerState }): VNode {
  const creating = useAction();
  return (
    <>
      <Button
        look={signer.type === "none" ? "primary" : undefined}
        busy={creating.busy}
        onClick={() => creating.run(() => setKey(signer, worker.signer.create))}
      >
        {t("keyCreate")}
      </Button>
      <Failure of={creating} />
    </>
  );
}

/** `compact` leaves out what the popup has no room for. */
export function ImportKey({ signer, compact }: { signer: SignerState; compact?: boolean }): VNode {
  const [secret, setSecret] = useState("");
  const importing = useAction();
  const { type } = parsePasted(secret);
  const sealed = type === "ncryptsec" || type === "pairing";

  async function submit(values: Values): Promise<boolean> {
    const text = values("secret").trim();
    const choices = { passphrase: values("passphrase") || undefined, derive: values("derive") !== "" };
    const done = await setKey(signer, (change) =>
      parsePasted(text).type === "bunker"
        ? worker.signer.connect(text, change)
        : worker.signer.import(text, { ...change, ...choices }),
    );
    if (done) setSecret("");
    return done;
  }

  const button = <Button busy={importing.busy}>{t("keyImport")}</Button>;
  return (
    <Form action={importing} submit={submit}>
      <Field
        secret
        name="secret"
        label={t("keySecret")}
        bare={compact}
        placeholder={t(compact ? "keySecret" : "keySecretExample")}
        value={secret}
        onInput={setSecret}
      >
        {compact && button}
      </Field>
      <BunkerRelayWarning typed={secret} />
      {(sealed || !compact) && (
        <Field
          secret
          name="passphrase"
          optional={!sealed}
          label={t(sealed ? "passphrase" : "passphraseOptional")}
          hint={t(sealed ? "keyPassphraseOpens" : "keyPassphraseProtects")}
        />
      )}
      {!compact && <Checkbox name="derive" label={t("keyDerive")} hint={t("keyDeriveAbout")} />}
      {!compact && (
        <div class="row wrap">
          {button}
          <FilePicker
            look="button"
            icon="upload"
            accept="image/*"
            label={t("qrRead")}
            onChoose={(file) => importing.run(() => readQrCode(file).then(setSecret))}
          />
        </div>
      )}
    </Form>
  );
}

export function KeySetup({ signer }: { signer: SignerState }): VNode {
  return (
    <div class="ways">
      <div class="stack">
        <div>
          <h3>{t("keyCreateTitle")}</h3>
          <p class="muted">{t("keyCreateAbout")}</p>
        </div>
        <CreateKey signer={signer} />
      </div>
      <div class="stack">
        <div>
          <h3>{t("keyImportTitle")}</h3>
          <p class="muted">{t("keyImportAbout")}</p>
        </div>
        <ImportKey signer={signer} />
      </div>
    </div>
  );
}
