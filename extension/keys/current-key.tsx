import { npubEncode } from "nostr-tools/nip19";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { SignerState } from "../../src/shared/dashboard/signer.ts";
import { Button } from "../kit/button.tsx";
import { Copy } from "../kit/copy.tsx";
import { confirmed } from "../kit/dialog.tsx";
import { Select } from "../kit/fields.tsx";
import { formatMinutes } from "../kit/format.ts";
import { Card, Line } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { t, type MessageKey } from "../kit/text.tsx";
import { useAction, type Action } from "../kit/use-action.ts";
import { worker } from "../worker-calls.ts";
import { despiteUnsent } from "./key-change.tsx";
import { ExportDialog, PairDialog, PassphraseDialog } from "./key-dialogs.tsx";
import { KeyPill, Unlock } from "./key-state.tsx";

const ABOUT: Partial<Record<SignerState["type"], MessageKey>> = { derived: "keyIsDerived", remote: "keyIsRemote" };
const AUTO_LOCK_MINUTES = [5, 15, 60, 480];
const DIALOGS = { passphrase: PassphraseDialog, export: ExportDialog, pair: PairDialog };

function AutoLock({ minutes, action }: { minutes: number | null; action: Action }): VNode {
  const choices = [...new Set([...AUTO_LOCK_MINUTES, ...(minutes === null ? [] : [minutes])])].sort((a, b) => a - b);
  return (
    <Select
      bare
      label={t("autoLock")}
      value={String(minutes ?? "")}
      options={[
        ...choices.map((choice): [string, string] => [
          String(choice),
          t("autoLockAfter", { time: formatMinutes(choice) }),
        ]),
        ["", t("autoLockNever")],
      ]}
      onChange={(value) => action.run(() => worker.signer.setAutoLock(value ? Number(value) : null))}
    />
  );
}

/** What can be done with an unlocked key. */
function KeyOptions({ signer, action }: { signer: SignerState; action: Action }): VNode {
  const [open, setOpen] = useState<keyof typeof DIALOGS>();
  const OpenDialog = open && DIALOGS[open];
  async function removePassphrase(): Promise<void> {
    if (await confirmed(t("passphraseRemoveTitle"), t("passphraseOff"), t("remove"))) {
      await worker.signer.setPassphrase(null);
    }
  }
  return (
    <>
      <Line title={t("passphrase")} about={t(signer.hasPassphrase ? "passphraseOn" : "passphraseOff")}>
        {signer.hasPassphrase && (
          <Button small look="quiet" label={t("passphraseRemove")} onClick={() => action.run(removePassphrase)}>
            {t("remove")}
          </Button>
        )}
        <Button small onClick={() => setOpen("passphrase")}>
          {t(signer.hasPassphrase ? "passphraseChange" : "passphraseSet")}
        </Button>
      </Line>
      {signer.hasPassphrase && (
        <Line title={t("autoLock")} about={t("autoLockAbout")}>
          <AutoLock minutes={signer.autoLockMinutes} action={action} />
        </Line>
      )}
      <Line title={t("pairTitle")} about={t("pairAbout")}>
        <Button small onClick={() => setOpen("pair")}>
          {t("pair")}
        </Button>
        {OpenDialog && <OpenDialog pubkey={signer.pubkey!} onClose={() => setOpen(undefined)} />}
      </Line>
      {signer.type !== "remote" && (
        <Line title={t("keyExportTitle")} about={t("keyExportAbout")}>
          <Button small onClick={() => setOpen("export")}>
            {t("keyExport")}
          </Button>
        </Line>
      )}
    </>
  );
}

export function CurrentKey({ signer, pubkey }: { signer: SignerState; pubkey: string }): VNode {
  const action = useAction();
  const npub = npubEncode(pubkey);
  async function forget(): Promise<void> {
    if (await confirmed(t("keyForgetTitle"), t("keyLossAbout"), t("keyForgetProceed"))) {
      await despiteUnsent(worker.signer.forget);
    }
  }
  const aside = (
    <>
      <KeyPill signer={signer} />
      {signer.hasPassphrase && !signer.locked && (
        <Button small icon="lock" onClick={() => action.run(worker.signer.lock)}>
          {t("keyLock")}
        </Button>
      )}
    </>
  );
  return (
    <Card title={t("keyYours")} about={t(ABOUT[signer.type] ?? "keyIsLocal")} aside={aside}>
      {signer.locked && <Unlock />}
      <Failure of={action} />
      <ul class="lines">
        <Line title={t("keyPublic")} about={<code>{npub}</code>}>
          <Copy small text={npub} label={t("copyNpub")} />
        </Line>
        {!signer.locked && <KeyOptions signer={signer} action={action} />}
        <Line title={t("keyForgetLine")} about={t("keyForgetAbout")}>
          <Button small look="danger" onClick={() => action.run(forget)}>
            {t("keyForget")}
          </Button>
        </Line>
      </ul>
    </Card>
  );
}
