/** The three things that a user does with a new passphrase: lock the key, export it, and pair a device. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { Button } from "../kit/button.tsx";
import { Copy } from "../kit/copy.tsx";
import { Dialog } from "../kit/dialog.tsx";
import { Failure, Notice } from "../kit/notice.tsx";
import { PassphraseForm } from "../kit/passphrase-form.tsx";
import { t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { worker } from "../worker-calls.ts";
import { QrCode } from "./qr.tsx";
import { SecretCopy } from "./secret-copy.tsx";

interface Closing {
  onClose(): void;
}

export function PassphraseDialog({ onClose }: Closing): VNode {
  return (
    <Dialog title={t("passphraseTitle")} onClose={onClose}>
      <PassphraseForm
        about={t("passphraseDialogAbout")}
        proceed={t("passphraseSave")}
        submit={(passphrase) => worker.signer.setPassphrase(passphrase).then(onClose)}
      />
    </Dialog>
  );
}

export function ExportDialog({ pubkey, onClose }: Closing & { pubkey: string }): VNode {
  const [secret, setSecret] = useState<string>();
  const exporting = useAction();
  const plain = secret?.startsWith("nsec");
  return (
    <Dialog title={t("keyExportTitle")} onClose={onClose}>
      {secret ? (
        <>
          <Notice tone={plain ? "warn" : "plain"}>{t(plain ? "keyExportedPlain" : "keyExportedSealed")}</Notice>
          <SecretCopy secret={secret} pubkey={pubkey} onSaved={onClose} />
        </>
      ) : (
        <PassphraseForm
          about={t("keyExportDialogAbout")}
          proceed={t("keyExportSealed")}
          submit={(passphrase) => worker.signer.exportKey(passphrase).then(setSecret)}
        >
          <Button look="quiet" onClick={() => exporting.run(() => worker.signer.exportKey().then(setSecret))}>
            {t("keyExportPlain")}
          </Button>
        </PassphraseForm>
      )}
      <Failure of={exporting} />
    </Dialog>
  );
}

export function PairDialog({ onClose }: Closing): VNode {
  const [code, setCode] = useState<string>();
  return (
    <Dialog title={t("pairTitle")} onClose={onClose}>
      {code ? (
        <>
          <p>{t("pairInstructions")}</p>
          <Notice tone="plain">{t("pairLocks")}</Notice>
          <QrCode text={code} label={t("pairQr")} />
          <div class="row">
            <code class="code grow clip">{code}</code>
            <Copy text={code} />
          </div>
        </>
      ) : (
        <PassphraseForm
          about={t("pairDialogAbout")}
          proceed={t("pairShow")}
          submit={(passphrase) => worker.signer.pairingCode(passphrase).then(setCode)}
        />
      )}
    </Dialog>
  );
}
