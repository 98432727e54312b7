import type { Filter } from "../../src/shared/api.ts";
import type { EventCalls, ExportPage } from "../../src/shared/dashboard/events.ts";
import { assembleFile } from "./file-sink.ts";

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
  let count = 0;
  const blob = await assembleFile("application/jsonl", async (write) => {
    for (let from: number | null = 0; from !== null;) {
      const page: ExportPage = await events.exportPage(filters, from);
      options.signal?.throwIfAborted();
      await write(new TextEncoder().encode(page.lines));
      count += page.events;
      from = page.next;
      options.onProgress?.(count);
    }
  });
  return { blob, events: count };
}
