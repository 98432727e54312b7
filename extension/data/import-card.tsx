import type { VNode } from "preact";
import { Button } from "../kit/button.tsx";
import { FilePicker } from "../kit/fields.tsx";
import { Card } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { importJob, isRunning, startImport, type ImportJob } from "./import-job.ts";
import { Counts, ImportOutcome } from "./import-outcome.tsx";

export function ImportStatus({ job: { file, cancel, progress, report, evictedAt, error } }: { job: ImportJob }): VNode {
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
export function ImportCard(): VNode {
  const job = importJob.use();
  return (
    <Card title={t("importTitle")} about={t("importAbout")}>
      <FilePicker
        look="drop"
        icon="upload"
        label={t("importChoose")}
        disabled={isRunning(job)}
        onChoose={(file) => void startImport(file)}
      />
      {job && <ImportStatus job={job} />}
    </Card>
  );
}
