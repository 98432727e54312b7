import type { Filter } from "../../src/shared/api.ts";
import type { EventCalls, ExportOptions as Included, ExportPage } from "../../src/shared/dashboard/events.ts";
import { assembleFile } from "./file-sink.ts";

export interface ExportOptions extends Included {
  signal?: AbortSignal;
  onProgress?(events: number): void;
}

/**
 * The matches as JSON Lines; `[{}]` matches every event. Unpublished and personal events are left out unless the
 * options ask for them. A cancel rejects with the signal's reason.
 */
export async function exportEvents(
  filters: Filter[],
  events: EventCalls,
  options: ExportOptions,
): Promise<{ blob: Blob; events: number }> {
  const { unpublished, personal } = options;
  let count = 0;
  const blob = await assembleFile("application/jsonl", async (write) => {
    for (let from: number | null = 0; from !== null;) {
      const page: ExportPage = await events.exportPage(filters, from, { unpublished, personal });
      options.signal?.throwIfAborted();
      await write(new TextEncoder().encode(page.lines));
      count += page.events;
      from = page.next;
      options.onProgress?.(count);
    }
  });
  return { blob, events: count };
}
