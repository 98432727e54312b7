/** Streams a file of events into the store. Memory is bounded by the batches in flight, not by the file. */
import type { AddResult } from "../../../src/shared/api.ts";
import type { EventCalls } from "../../../src/shared/dashboard/events.ts";
import { kindByMagic, kindByText } from "./file-kind.ts";
import { fileText, type Reading } from "./file-text.ts";
import { createEventFinder, type Found } from "./find-events.ts";
import { emptyReport, tally, type ImportProgress, type ImportReport } from "./import-report.ts";

export type { FileKind } from "./file-kind.ts";
export type { ImportCause, ImportCounts, ImportProblem, ImportProgress, ImportReport } from "./import-report.ts";

export interface ImportOptions {
  signal?: AbortSignal;
  onProgress?(progress: ImportProgress): void;
}

const BATCH_ITEMS = 250;
const BATCH_CHARS = 1024 * 1024;
/** About 2,000 events, which keeps the store checking signatures while it writes. */
const BATCHES_IN_FLIGHT = 8;
const OPENING_CHARS = 2048;

/** A cancel resolves, with the counts so far. Rejects only when the store fails or the file cannot be opened. */
export async function importEvents(file: Blob, events: EventCalls, options: ImportOptions): Promise<ImportReport> {
  const { signal } = options;
  const report = emptyReport();
  const magic = await kindByMagic(file);
  if (magic) return { ...report, noEvents: magic };

  const reading: Reading = { bytesRead: 0, cutShort: false };
  const inFlight: { items: Found[]; results: Promise<AddResult[]>; bytesRead: number }[] = [];
  let batch: Found[] = [];
  let batchChars = 0;
  let opening = "";
  let metEvent = false;

  function send(): void {
    const texts = batch.flatMap((item) => ("json" in item ? [item.json] : []));
    const results = texts.length > 0 ? events.addTexts(texts) : Promise.resolve([]);
    // A failure is met when its batch's turn comes.
    results.catch(() => {});
    inFlight.push({ items: batch, results, bytesRead: reading.bytesRead });
    metEvent ||= texts.length > 0;
    batch = [];
    batchChars = 0;
  }

  async function settleOldest(): Promise<void> {
    const { items, results, bytesRead } = inFlight.shift()!;
    tally(report, items, await results);
    options.onProgress?.({ bytesRead, totalBytes: file.size, counts: { ...report.counts } });
  }

  async function take(items: Found[]): Promise<void> {
    for (const item of items) {
      if (signal?.aborted) return;
      batch.push(item);
      batchChars += "json" in item ? item.json.length : 0;
      if (batch.length >= BATCH_ITEMS || batchChars >= BATCH_CHARS) send();
      if (inFlight.length >= BATCHES_IN_FLIGHT) await settleOldest();
    }
  }

  const finder = createEventFinder();
  for await (const text of fileText(file, reading)) {
    opening += text.slice(0, OPENING_CHARS - opening.length);
    await take(finder.push(text));
    if (signal?.aborted) break;
  }
  await take(finder.end());
  const cancelled = signal?.aborted ?? false;
  if (!cancelled) send();
  while (inFlight.length > 0) await settleOldest();

  const { cutShort } = reading;
  // A file whose only event is broken still is a file of events, and its problems say more than its kind.
  if (metEvent || cancelled || /"(?:sig|pubkey)"\s*:/.test(opening)) return { ...report, cutShort, cancelled };
  return { ...emptyReport(), cutShort, noEvents: cutShort && opening === "" ? "archive" : kindByText(opening) };
}
