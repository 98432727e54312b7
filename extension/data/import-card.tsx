import type { VNode } from "preact";
import { Button } from "../kit/button.tsx";
import { FilePicker } from "../kit/fields.tsx";
import { Card } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { importJob, isRunning, startImport, type ImportJob } from "./import-job.ts";
import { Counts, ImportOutcome } from "./import-outcome.tsx";

function Job({ job: { file, cancel, progress, report, evictedAt, error } }: { job: ImportJob }): VNode {
  if (error) return <Failure of={{ error, retry: () => void startImport(file) }} />;
  if (report) return <ImportOutcome file={file} report={report} evictedAt={evictedAt} />;
  const label = t("importRunning", { name: file.name });
  return (
    <>
      <div class="row">
        <span class="grow title">{label}</span>
        <Button small onClick={cancel}>
          {t("cancel")}
        </Button>
      </div>
      <progress aria-label={label} value={progress?.bytesRead ?? 0} max={file.size || 1} />
      {progress && <Counts counts={progress.counts} />}
    </>
  );
}

/** One input takes both files of events and encrypted backups, and tells them apart by their content. */
function ImportPicker({ look, label }: { look: "button" | "drop"; label: string }): VNode {
  const disabled = isRunning(importJob.use());
  return (
    <FilePicker
      look={look}
      icon="upload"
      label={label}
      disabled={disabled}
      onChoose={(file) => void startImport(file)}
    />
  );
}

function ImportStatus(): VNode | null {
  const job = importJob.use();
  return job ? <Job job={job} /> : null;
}

export function ImportCard(): VNode {
  return (
    <Card title={t("importTitle")} about={t("importAbout")}>
      <ImportPicker look="drop" label={t("importChoose")} />
      <ImportStatus />
    </Card>
  );
}

/** The short form, for the welcome page. */
export function RestoreCard(): VNode {
  const picker = <ImportPicker look="button" label={t("welcomeRestoreChoose")} />;
  return (
    <Card title={t("welcomeRestore")} about={t("welcomeRestoreAbout")} aside={picker}>
      <ImportStatus />
    </Card>
  );
}
