/** The one import of this tab. It lives outside any page, so that it goes on while the user looks at another. */
import { importEvents, type ImportProgress, type ImportReport } from "../backup/import/import-events.ts";
import { errorText } from "../kit/error-text.ts";
import { createTabState } from "../kit/tab-state.ts";
import { warnOnLeave } from "../kit/warn-on-leave.ts";
import { worker } from "../worker-calls.ts";

export interface ImportJob {
  file: File;
  cancel(): void;
  progress?: ImportProgress;
  /** One of these two ends it. */
  report?: ImportReport;
  error?: string;
}

export const importJob = createTabState<ImportJob | undefined>(undefined);

export const isRunning = (some: ImportJob | undefined): boolean => some !== undefined && !some.report && !some.error;

export async function startImport(file: File): Promise<void> {
  if (isRunning(importJob.get())) return;
  const stopper = new AbortController();
  const started = { file, cancel: () => stopper.abort() };
  importJob.set(started);
  const outcome = await warnOnLeave(
    importEvents(file, worker.events, {
      signal: stopper.signal,
      onProgress: (progress) => importJob.set({ ...started, progress }),
    }),
  ).then(
    (report) => ({ report }),
    (error: unknown) => ({ error: errorText(error) }),
  );
  importJob.set({ ...started, ...outcome });
}
