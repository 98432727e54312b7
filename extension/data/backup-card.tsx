import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { createBackup } from "../backup/create-backup.ts";
import { Unlock } from "../keys/key-state.tsx";
import { Button } from "../kit/button.tsx";
import { Dialog } from "../kit/dialog.tsx";
import { download } from "../kit/download.ts";
import { Checkbox } from "../kit/fields.tsx";
import type { Values } from "../kit/form.tsx";
import { formatBytes } from "../kit/format.ts";
import { Card } from "../kit/layout.tsx";
import { Notice } from "../kit/notice.tsx";
import { PassphraseForm } from "../kit/passphrase-form.tsx";
import { plural, t } from "../kit/text.tsx";
import { useLive } from "../kit/use-live.ts";
import { warnOnLeave } from "../kit/warn-on-leave.ts";
import { worker } from "../worker-calls.ts";

function BackupDialog({ onSaved, onClose }: { onSaved(): void; onClose(): void }): VNode {
  const { value: signer } = useLive("signer", () => worker.signer.state());
  const { value: usage } = useLive("events", () => worker.events.usage());
  const [share, setShare] = useState<number>();
  const [closed] = useState(() => new AbortController());
  useEffect(() => () => closed.abort(), []);
  async function save(passphrase: string, values: Values): Promise<void> {
    const { signal } = closed;
    const options = { wholeStore: values("wholeStore") !== "", signal, onProgress: setShare };
    try {
      download(await warnOnLeave(createBackup(worker, passphrase, options)), "backup", "larder");
      if (signer?.pubkey) await worker.signer.markBackedUp(signer.pubkey);
      onSaved();
      onClose();
    } catch (error) {
      setShare(undefined);
      if (!signal.aborted) throw error;
    }
  }
  const wholeStore = usage && (
    <Checkbox
      name="wholeStore"
      label={t("backupWhole")}
      hint={plural("backupWholeAbout", usage.events, { size: formatBytes(usage.bytes) })}
    />
  );
  return (
    <Dialog title={t("backupLine")} onClose={onClose}>
      {signer?.locked ? (
        <Unlock />
      ) : (
        <PassphraseForm about={t("backupDialogAbout")} proceed={t("backupSave")} submit={save} fields={wholeStore} />
      )}
      {share !== undefined && <progress aria-label={t("backupRunning")} value={share} />}
    </Dialog>
  );
}

export function BackupCard(): VNode {
  const [isOpen, setOpen] = useState(false);
  const [isSaved, setSaved] = useState(false);
  function open(): void {
    setSaved(false);
    setOpen(true);
  }
  const button = (
    <Button look="primary" icon="lock" onClick={open}>
      {t("backupMake")}
    </Button>
  );
  return (
    <Card title={t("backupLine")} about={t("backupAbout")} aside={button}>
      {isSaved && <Notice tone="good">{t("backupDone")}</Notice>}
      {isOpen && <BackupDialog onSaved={() => setSaved(true)} onClose={() => setOpen(false)} />}
    </Card>
  );
}
