import type { Filter } from "../../src/shared/api.ts";
import type { EventCalls, ExportPage } from "../../src/shared/dashboard/events.ts";

export interface ExportOptions {
  signal?: AbortSignal;
  onProgress?(events: number): void;
}

/** The matches as JSON Lines; `[{}]` matches every event. A cancel rejects with the signal's reason. */
export async function exportEvents(
  filters: Filter[],
  events: EventCalls,
  options: ExportOptions,
): Promise<{ blob: Blob; events: number }> {
  // A blob a page, since the browser can move blobs to disk and cannot move strings.
  const parts: Blob[] = [];
  let count = 0;
  for (let from: number | null = 0; from !== null;) {
    const page: ExportPage = await events.exportPage(filters, from);
    options.signal?.throwIfAborted();
    parts.push(new Blob([page.lines]));
    count += page.events;
    from = page.next;
    options.onProgress?.(count);
  }
  return { blob: new Blob(parts, { type: "application/jsonl" }), events: count };
}
