import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { LarderError } from "../../src/shared/errors.ts";
import { restoreBackup, type BackupPart, type RestoreReport } from "../backup/backup.ts";
import { agreesDespiteUnsent, agreesToReplace } from "../keys/key-change.tsx";
import { Button } from "../kit/button.tsx";
import { Field } from "../kit/fields.tsx";
import { Form } from "../kit/form.tsx";
import { formatMoment } from "../kit/format.ts";
import { Notice } from "../kit/notice.tsx";
import { t, type MessageKey } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { warnOnLeave } from "../kit/warn-on-leave.ts";
import { worker } from "../worker-calls.ts";

const PARTS: Record<BackupPart, MessageKey> = {
  appData: "appData",
  relays: "relays",
  grants: "sites",
  settings: "restoreSettings",
  mirrors: "mirror",
  archive: "archiveTitle",
};

const KEY_OUTCOMES: Record<RestoreReport["key"], MessageKey> = {
  none: "restoreKeyNone",
  kept: "restoreKeyKept",
  restored: "restoreKeyRestored",
  protected: "restoreKeyProtected",
};

/** Resolves to nothing if the backup would replace a key, and the user would rather keep it. */
async function restore(
  file: File,
  passphrase: string,
  onProgress: (share: number) => void,
): Promise<RestoreReport | undefined> {
  try {
    return await restoreBackup(file, passphrase, worker, { onProgress });
  } catch (error) {
    const otherKey =
      error instanceof LarderError && error.name === "InvalidKey" && (await worker.signer.state()).pubkey;
    if (!otherKey) throw error;
    if (!(await agreesToReplace())) return undefined;
    if ((await worker.appData.publishQueue()).unsent > 0 && !(await agreesDespiteUnsent())) return undefined;
    return restoreBackup(file, passphrase, worker, { force: true, onProgress });
  }
}

function Restored({ report }: { report: RestoreReport }): VNode {
  const { createdAt, key, appData, relays, grants, mirrors, failures } = report;
  return (
    <Notice tone={failures.length > 0 ? "warn" : "good"}>
      <strong>{t(failures.length > 0 ? "restorePartly" : "restoreDone", { time: formatMoment(createdAt) })}</strong>
      <p>
        {t(KEY_OUTCOMES[key])} {t("restoreCounts", { appData, relays, grants, mirrors })}
      </p>
      {failures.map(({ part, message }, i) => (
        <p key={i}>{t("restoreFailure", { part: t(PARTS[part]), reason: message })}</p>
      ))}
    </Notice>
  );
}

export function Restore({ file }: { file: File }): VNode {
  const [report, setReport] = useState<RestoreReport>();
  const [share, setShare] = useState(0);
  const restoring = useAction();
  if (report) return <Restored report={report} />;
  return (
    <Form
      action={restoring}
      submit={(values) => warnOnLeave(restore(file, values("passphrase"), setShare)).then(setReport)}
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
