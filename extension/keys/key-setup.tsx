/** Creating and importing a key. The Keys page, the welcome page and the popup all offer both. */
import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { KeyChange, SignerState } from "../../src/shared/dashboard/signer.ts";
import { parsePasted } from "../../src/shared/pasted/identifier.ts";
import { Button } from "../kit/button.tsx";
import { Checkbox, Field, FilePicker } from "../kit/fields.tsx";
import { Form, type Values } from "../kit/form.tsx";
import { Failure, Notice } from "../kit/notice.tsx";
import { newPassphraseOf } from "../kit/passphrase-form.tsx";
import { t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { worker } from "../worker-calls.ts";
import { BunkerRelayWarning } from "./bunker-relay-warning.tsx";
import { despiteUnsent, setKey } from "./key-change.tsx";
import { readQrCode } from "./qr.tsx";

export function CreateKey({ signer, wantsPassphrase }: { signer: SignerState; wantsPassphrase?: boolean }): VNode {
  const creating = useAction();
  return (
    <>
      <Button
        look={signer.type === "none" ? "primary" : undefined}
        busy={creating.busy}
        onClick={() => creating.run(() => setKey(signer, worker.signer.create, { isWanted: wantsPassphrase }))}
      >
        {t("keyCreate")}
      </Button>
      <Failure of={creating} />
    </>
  );
}

interface ImportKeyProps {
  signer: SignerState;
  /** Leaves out what the popup has no room for. */
  compact?: boolean;
  /** Reports whether the passphrase field has any text. */
  onPassphrase?(isTyped: boolean): void;
}

export function ImportKey({ signer, compact, onPassphrase }: ImportKeyProps): VNode {
  const [secret, setSecret] = useState("");
  const [passphrase, setPassphrase] = useState("");
  const [wasCurrent, setWasCurrent] = useState(false);
  const importing = useAction();
  const { type } = parsePasted(secret);
  const sealed = type === "ncryptsec" || type === "pairing";

  function clear(): void {
    setSecret("");
    setPassphrase("");
  }
  // The fields are cleared when the key is locked, or when a key is set in another way.
  const shownFor = useRef(signer);
  useEffect(() => {
    const before = shownFor.current;
    shownFor.current = signer;
    if ((signer.locked && !before.locked) || signer.pubkey !== before.pubkey) clear();
  }, [signer]);
  useEffect(() => setWasCurrent(false), [signer.pubkey]);
  useEffect(() => onPassphrase?.(passphrase !== ""), [passphrase]);

  async function submit(values: Values): Promise<boolean> {
    const text = values("secret").trim();
    const options = {
      passphrase: sealed || values("passphrase") === "" ? values("passphrase") : newPassphraseOf(values),
      derive: values("derive") !== "",
    };
    const change = (given: KeyChange): Promise<void> =>
      type === "bunker" ? worker.signer.connect(text, given) : worker.signer.import(text, { ...options, ...given });
    setWasCurrent(false);
    const isCurrent = type !== "bunker" && signer.type !== "none" && (await worker.signer.isCurrent(text, options));
    const done = await (isCurrent ? despiteUnsent(change) : setKey(signer, change, options));
    setWasCurrent(isCurrent);
    if (done) clear();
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
          value={passphrase}
          onInput={setPassphrase}
        />
      )}
      {!sealed && !compact && passphrase !== "" && (
        <Field secret optional name="repeat" label={t("passphraseRepeat")} />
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
      {wasCurrent && <Notice tone="plain">{t("keyWasCurrent")}</Notice>}
    </Form>
  );
}

export function KeySetup({ signer }: { signer: SignerState }): VNode {
  // The import form's passphrase field stands beside "Create key", and is easily taken to apply to it.
  const [wantsPassphrase, setWantsPassphrase] = useState(false);
  return (
    <div class="ways">
      <div class="stack">
        <div>
          <h3>{t("keyCreateTitle")}</h3>
          <p class="muted">{t("keyCreateAbout")}</p>
        </div>
        <CreateKey signer={signer} wantsPassphrase={wantsPassphrase} />
      </div>
      <div class="stack">
        <div>
          <h3>{t("keyImportTitle")}</h3>
          <p class="muted">{t("keyImportAbout")}</p>
        </div>
        <ImportKey signer={signer} onPassphrase={setWantsPassphrase} />
      </div>
    </div>
  );
}
