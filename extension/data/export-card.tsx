import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { exportEvents } from "../backup/export-events.ts";
import { createBackup } from "../backup/backup.ts";
import { EVERYTHING, filterOf, SearchFields } from "../events/search-fields.tsx";
import { Unlock } from "../keys/key-state.tsx";
import { Button } from "../kit/button.tsx";
import { Dialog } from "../kit/dialog.tsx";
import { download } from "../kit/download.ts";
import { Card, Line } from "../kit/layout.tsx";
import { Failure, Notice, type Tone } from "../kit/notice.tsx";
import { PassphraseForm } from "../kit/passphrase-form.tsx";
import { plural, t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { warnOnLeave } from "../kit/warn-on-leave.ts";
import { worker } from "../worker-calls.ts";

function BackupDialog({ onSaved, onClose }: { onSaved(): void; onClose(): void }): VNode {
  const { value: signer } = useLive("signer", () => worker.signer.state());
  const [share, setShare] = useState<number>();
  const [closed] = useState(() => new AbortController());
  useEffect(() => () => closed.abort(), []);
  async function save(passphrase: string): Promise<void> {
    const { signal } = closed;
    try {
      download(
        await warnOnLeave(createBackup(worker, passphrase, { signal, onProgress: setShare })),
        "backup",
        "larder",
      );
      if (signer?.pubkey) await worker.signer.markBackedUp(signer.pubkey);
      onSaved();
      onClose();
    } catch (error) {
      setShare(undefined);
      if (!signal.aborted) throw error;
    }
  }
  return (
    <Dialog title={t("backupLine")} onClose={onClose}>
      {signer?.locked ? (
        <Unlock />
      ) : (
        <PassphraseForm about={t("backupDialogAbout")} proceed={t("backupSave")} submit={save} />
      )}
      {share !== undefined && <progress aria-label={t("backupRunning")} value={share} />}
    </Dialog>
  );
}

export function ExportCard(): VNode {
  const [query, setQuery] = useState(EVERYTHING);
  const [status, setStatus] = useState<[Tone, string]>();
  const [backingUp, setBackingUp] = useState(false);
  const exporting = useAction();
  const stopper = useRef<AbortController>(undefined);

  async function saveEvents(): Promise<void> {
    const { signal } = (stopper.current = new AbortController());
    try {
      const onProgress = (count: number): void => setStatus(["plain", plural("exportRunning", count)]);
      const { blob, events } = await exportEvents([await filterOf(query)], worker.events, { signal, onProgress });
      if (events > 0) download(blob, "events", "jsonl");
      setStatus(events > 0 ? ["good", plural("exportDone", events)] : ["warn", t("exportNothing")]);
    } catch (error) {
      setStatus(undefined);
      if (!signal.aborted) throw error;
    }
  }

  const cancel = exporting.busy && (
    <Button small onClick={() => stopper.current?.abort()}>
      {t("cancel")}
    </Button>
  );
  return (
    <Card title={t("exportTitle")}>
      <ul class="lines">
        <li class="stack tight">
          <div>
            <div class="title">{t("exportLine")}</div>
            <p class="muted small">{t("exportAbout")}</p>
          </div>
          <div class="row wrap">
            <SearchFields label={t("exportOnly")} query={query} onChange={setQuery} />
            <Button icon="download" busy={exporting.busy} onClick={() => exporting.run(saveEvents)}>
              {t("exportEvents")}
            </Button>
          </div>
        </li>
        <Line title={t("backupLine")} about={t("backupAbout")}>
          <Button icon="lock" onClick={() => setBackingUp(true)}>
            {t("backupMake")}
          </Button>
        </Line>
      </ul>
      {status && (
        <Notice tone={status[0]} action={cancel}>
          {status[1]}
        </Notice>
      )}
      <Failure of={exporting} />
      {backingUp && (
        <BackupDialog onSaved={() => setStatus(["good", t("backupDone")])} onClose={() => setBackingUp(false)} />
      )}
    </Card>
  );
}
