/** Streams a file of events into the store. Memory is bounded by the batches in flight, not by the file. */
import type { EventCalls, Receipt } from "../../../src/shared/dashboard/events.ts";
import { isSealedFile } from "../sealed-file.ts";
import { createDetectingReader } from "./detect-format.ts";
import { kindByMagic, kindByText, OFFICE_ENTRY, type FileKind } from "./file-kind.ts";
import { textOf } from "./file-text.ts";
import type { Found } from "./found.ts";
import { emptyReport, tally, type ImportProgress, type ImportReport } from "./import-report.ts";
import { createReading, type ByteStream } from "./reading.ts";
import { membersOf } from "./unpack.ts";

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

const isOfEvent = (item: Found): boolean => "json" in item || item.flaw.startsWith("bad");

/** A cancel resolves, with the counts so far. Rejects only when the store fails or the file cannot be opened. */
export async function importEvents(file: Blob, events: EventCalls, options: ImportOptions): Promise<ImportReport> {
  const { signal } = options;
  const report = emptyReport();
  const reading = createReading(signal);
  const inFlight: {
    items: Found[];
    name?: string;
    answer: ReturnType<EventCalls["importTexts"]>;
    bytesRead: number;
  }[] = [];
  const receipts: Receipt[] = [];
  let batch: Found[] = [];
  let batchChars = 0;

  function send(name?: string): void {
    const texts = batch.flatMap((item) => ("json" in item ? [item.json] : []));
    const answer = texts.length > 0 ? events.importTexts(texts) : Promise.resolve({ results: [], receipt: [] });
    // The error is handled later, when `settleOldest` awaits the batch.
    answer.catch(() => {});
    inFlight.push({ items: batch, name, answer, bytesRead: reading.bytesRead });
    batch = [];
    batchChars = 0;
  }

  async function settleOldest(): Promise<void> {
    const { items, name, answer, bytesRead } = inFlight.shift()!;
    const { results, receipt } = await answer;
    if (receipt.length > 0) receipts.push(receipt);
    tally(report, items, results, name);
    options.onProgress?.({ bytesRead, totalBytes: file.size, counts: { ...report.counts } });
  }

  async function take(items: Found[], name?: string): Promise<void> {
    for (const item of items) {
      if (signal?.aborted) return;
      batch.push(item);
      batchChars += "json" in item ? item.json.length : 0;
      if (batch.length >= BATCH_ITEMS || batchChars >= BATCH_CHARS) send(name);
      if (inFlight.length >= BATCHES_IN_FLIGHT) await settleOldest();
    }
  }

  /**
   * Imports one text. If it holds no events, its lines are not counted, and the result says what type of file it is.
   */
  async function importText(bytes: ByteStream, name?: string): Promise<FileKind | undefined> {
    const find = createDetectingReader();
    let opening = "";
    let beforeEvents: Found[] | undefined = [];
    async function sort(items: Found[]): Promise<void> {
      for (const item of items) reading.record("json" in item && item.isSigned ? "event" : "flaw");
      const ready = beforeEvents?.concat(items) ?? items;
      // A file whose only event is broken still counts as a file of events, because its errors are more useful than its
      // type.
      const hasEvents = !beforeEvents || items.some(isOfEvent) || /"(?:sig|pubkey)"\s*:/.test(opening);
      beforeEvents = hasEvents ? undefined : ready;
      if (hasEvents) await take(ready, name);
    }
    async function read(text?: string): Promise<void> {
      for (const items of find(text)) {
        await sort(items);
        await reading.pause();
        if (reading.isStopped()) return;
      }
    }
    for await (const text of textOf(bytes)) {
      opening += text.slice(0, OPENING_CHARS - opening.length);
      await read(text);
    }
    if (!reading.isStopped()) await read();
    if (!signal?.aborted) send(name);
    return beforeEvents && kindByText(opening);
  }

  const kinds = new Set<FileKind | undefined>();
  for await (const { name, head, bytes } of membersOf(file, reading)) {
    if (OFFICE_ENTRY.test(name ?? "") && !kinds.has(undefined)) return { ...report, noEvents: "spreadsheet" };
    const magic = kindByMagic(head);
    // A backup inside an archive cannot be restored, so the user is told to unpack it.
    if (!bytes || (magic === "backup" && !(await isSealedFile(file)))) kinds.add("archive");
    else kinds.add(magic ?? (await importText(bytes, name)));
    while (inFlight.length >= BATCHES_IN_FLIGHT) await settleOldest();
  }
  while (inFlight.length > 0) await settleOldest();
  if (receipts.length > 0) {
    const { counts } = report;
    counts.notKept = Math.max(0, counts.added - (await events.countKept(receipts)));
    counts.added -= counts.notKept;
  }

  const { cutShort, gaveUp } = reading;
  const cancelled = signal?.aborted ?? false;
  const ended = { ...report, cutShort, cancelled, ...(gaveUp && { gaveUp }) };
  if (kinds.has(undefined) || cancelled) return kinds.has("archive") ? { ...ended, skippedArchive: true } : ended;
  const [kind = "empty"] = kinds;
  const isPacked = kinds.has("archive") || (cutShort && kind === "empty");
  return { ...ended, noEvents: isPacked ? "archive" : kinds.size > 1 ? "folder" : kind };
}
