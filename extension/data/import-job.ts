/** The tab's current import. Its state is outside any page, so it continues while the user looks at another page. */
import {
  importEvents,
  type ImportOptions,
  type ImportProgress,
  type ImportReport,
} from "../backup/import/import-events.ts";
import { errorText } from "../kit/error-text.ts";
import { createTabState } from "../kit/tab-state.ts";
import { warnOnLeave } from "../kit/warn-on-leave.ts";
import { worker } from "../worker-calls.ts";
import { isFull } from "./storage-limit.ts";

export interface ImportJob {
  file: File;
  cancel(): void;
  progress?: ImportProgress;
  /** The import has ended when `report` or `error` is set. */
  report?: ImportReport;
  error?: string;
  /** The storage limit, if the import ran into it and events were evicted. */
  evictedAt?: number;
}

export const importJob = createTabState<ImportJob | undefined>(undefined);

export const isRunning = (some: ImportJob | undefined): boolean => some !== undefined && !some.report && !some.error;

async function runImport(file: File, options: ImportOptions): Promise<Pick<ImportJob, "report" | "evictedAt">> {
  const before = await worker.events.usage();
  const report = await importEvents(file, worker.events, options);
  const after = await worker.events.usage();
  const { added, notKept } = report.counts;
  const isAnyGone = notKept > 0 || after.events < before.events + added;
  return { report, evictedAt: isAnyGone && isFull(after) ? after.budgetBytes : undefined };
}

export async function startImport(file: File): Promise<void> {
  if (isRunning(importJob.get())) return;
  const stopper = new AbortController();
  const started = { file, cancel: () => stopper.abort() };
  importJob.set(started);
  const outcome = await warnOnLeave(
    runImport(file, {
      signal: stopper.signal,
      onProgress: (progress) => importJob.set({ ...started, progress }),
    }),
  ).catch((error: unknown) => ({ error: errorText(error) }));
  importJob.set({ ...started, ...outcome });
}
