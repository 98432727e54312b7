/** The one import of this tab. It lives outside any page, so that it goes on while the user looks at another. */
import { useEffect, useState } from "preact/hooks";
import { importEvents, type ImportProgress, type ImportReport } from "../backup/import/import-events.ts";
import { errorText } from "../kit/error-text.ts";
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

let job: ImportJob | undefined;
const listeners = new Set<(job: ImportJob) => void>();

function publish(next: ImportJob): void {
  job = next;
  for (const listener of listeners) listener(job);
}

export const isRunning = (some: ImportJob | undefined): boolean => some !== undefined && !some.report && !some.error;

export async function startImport(file: File): Promise<void> {
  if (isRunning(job)) return;
  const stopper = new AbortController();
  const started = { file, cancel: () => stopper.abort() };
  publish(started);
  const outcome = await warnOnLeave(
    importEvents(file, worker.events, {
      signal: stopper.signal,
      onProgress: (progress) => publish({ ...started, progress }),
    }),
  ).then(
    (report) => ({ report }),
    (error: unknown) => ({ error: errorText(error) }),
  );
  publish({ ...started, ...outcome });
}

export function useImportJob(): ImportJob | undefined {
  const [, redraw] = useState(job);
  useEffect(() => {
    listeners.add(redraw);
    redraw(job);
    return () => void listeners.delete(redraw);
  }, []);
  return job;
}
