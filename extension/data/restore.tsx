import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { LarderError } from "../../src/shared/errors.ts";
import { restoreBackup, type BackupPart, type RestoreOptions, type RestoreReport } from "../backup/restore-backup.ts";
import { agreesDespiteUnsent } from "../keys/key-change.tsx";
import { Button } from "../kit/button.tsx";
import { ask } from "../kit/dialog.tsx";
import { Field } from "../kit/fields.tsx";
import { Form } from "../kit/form.tsx";
import { formatBytes, formatMoment } from "../kit/format.ts";
import { Notice } from "../kit/notice.tsx";
import { createTabState } from "../kit/tab-state.ts";
import { plural, t, type MessageKey } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { warnOnLeave } from "../kit/warn-on-leave.ts";
import { worker } from "../worker-calls.ts";

const PARTS: Record<BackupPart, MessageKey> = {
  appData: "appData",
  events: "events",
  broadcasts: "broadcastsTitle",
  accounts: "accountsTitle",
  relays: "relays",
  grants: "sites",
  settings: "restoreSettings",
  mirrors: "mirror",
  archive: "archiveTitle",
};

const KEY_OUTCOMES: Record<RestoreReport["key"], MessageKey> = {
  none: "restoreKeyNone",
  kept: "restoreKeyKept",
  skipped: "restoreKeySkipped",
  restored: "restoreKeyRestored",
  protected: "restoreKeyProtected",
};

function askAboutOtherKey(): Promise<RestoreOptions["otherKey"]> {
  return ask(t("restoreOtherKeyTitle"), (answer) => (
    <>
      <p>{t("restoreOtherKeyAbout")}</p>
      <p>{t("keyLossAbout")}</p>
      <div class="row wrap end">
        <Button onClick={() => answer("keep")}>{t("restoreKeepKey")}</Button>
        <Button look="danger" onClick={() => answer("replace")}>
          {t("keyReplaceProceed")}
        </Button>
      </div>
    </>
  ));
}

/** Resolves to undefined if the backup holds a different key from this browser's and the user cancels. */
async function restore(
  file: File,
  passphrase: string,
  onProgress: (share: number) => void,
): Promise<RestoreReport | undefined> {
  try {
    return await restoreBackup(file, passphrase, worker, { onProgress });
  } catch (error) {
    const hasOtherKey =
      error instanceof LarderError && error.name === "InvalidKey" && (await worker.signer.state()).pubkey;
    if (!hasOtherKey) throw error;
    const otherKey = await askAboutOtherKey();
    const strandsWrites = otherKey === "replace" && (await worker.appData.publishQueue()).unsent > 0;
    if (!otherKey || (strandsWrites && !(await agreesDespiteUnsent()))) return undefined;
    return restoreBackup(file, passphrase, worker, { otherKey, onProgress });
  }
}

function Restored({ report }: { report: RestoreReport }): VNode {
  const { createdAt, key, appData, events, broadcasts, relays, grants, mirrors, failures } = report;
  const { outdatedEvents, skippedBans, raisedBudget, openedStore, archive } = report;
  const sentences = [
    `${t(KEY_OUTCOMES[key])} ${t("restoreCounts", { appData, events, broadcasts, relays, grants, mirrors })}`,
    outdatedEvents > 0 && plural("restoreOutdated", outdatedEvents),
    skippedBans > 0 && plural("restoreSkippedBans", skippedBans),
    raisedBudget && t("restoreRaised", { limit: formatBytes(raisedBudget) }),
    openedStore && t("restoreOpenedStore"),
    archive && t("restoreArchive", { url: archive }),
    ...failures.map(({ part, message }) => t("restoreFailure", { part: t(PARTS[part]), reason: message })),
  ];
  return (
    <Notice tone={failures.length > 0 ? "warn" : "good"}>
      <strong>{t(failures.length > 0 ? "restorePartly" : "restoreDone", { time: formatMoment(createdAt) })}</strong>
      {sentences.filter(Boolean).map((sentence, i) => (
        <p key={i}>{sentence}</p>
      ))}
    </Notice>
  );
}

/** The welcome page and the storage page both show the chosen file, and must agree that it has been restored. */
const lastRestore = createTabState<{ file: File; report?: RestoreReport } | undefined>(undefined);

export function Restore({ file }: { file: File }): VNode {
  const last = lastRestore.use();
  const [share, setShare] = useState(0);
  const restoring = useAction();
  if (last?.file === file && last.report) return <Restored report={last.report} />;
  return (
    <Form
      action={restoring}
      submit={(values) =>
        warnOnLeave(restore(file, values("passphrase"), setShare)).then((report) => lastRestore.set({ file, report }))
      }
    >
      <Notice tone="plain">{t("restoreAbout", { name: file.name })}</Notice>
      <Field secret name="passphrase" label={t("restorePassphrase")}>
        <Button look="primary" busy={restoring.busy}>
          {t("restore")}
        </Button>
      </Field>
      {restoring.busy && <progress aria-label={t("restoreRunning")} value={share} />}
    </Form>
  );
}
