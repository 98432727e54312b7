/** What an import did, as codes and numbers for the page to put into words. */
import type { AddResult } from "../../../src/shared/api.ts";
import type { FileKind } from "./file-kind.ts";
import { mismatchIn, type Flaw, type Found } from "./found.ts";

export interface ImportCounts {
  /** New events that are still stored when the import ends. While it runs, this counts all new events. */
  added: number;
  /**
   * New events that are no longer stored, because they were evicted, or replaced or deleted by a later event in the
   * file.
   */
  notKept: number;
  duplicate: number;
  superseded: number;
  deleted: number;
  expired: number;
  /** Events by a banned author. */
  blocked: number;
  /** Valid events of a kind that is never stored. */
  ephemeral: number;
  invalid: number;
}

export type ImportCause = Flaw | "badSignature";

export interface ImportProblem {
  /** The item's file within an archive. */
  file?: string;
  /** Where the item starts, counted from 1. */
  line: number;
  cause: ImportCause;
  /** The store's reason, in English, which names the invalid field. */
  detail?: string;
}

export interface ImportProgress {
  bytesRead: number;
  totalBytes: number;
  counts: ImportCounts;
}

export interface ImportReport {
  counts: ImportCounts;
  /** The first `MOST_PROBLEMS` of the invalid items. */
  problems: ImportProblem[];
  /** What the file is, when it holds no events. */
  noEvents: FileKind | null;
  /** The file could not be read or unpacked to its end. Everything before the error was imported. */
  cutShort: boolean;
  /** Reading stopped after a long stretch without an event. What came before it was imported. */
  gaveUp?: true;
  /** The archive also holds a file that Larder cannot unpack. */
  skippedArchive?: true;
  /** The user cancelled the import. The events imported until then are kept. */
  cancelled: boolean;
}

const MOST_PROBLEMS = 100;

const REFUSALS = ["duplicate", "superseded", "deleted", "expired", "blocked"] as const;

export function emptyReport(): ImportReport {
  const counts = {
    added: 0,
    notKept: 0,
    duplicate: 0,
    superseded: 0,
    deleted: 0,
    expired: 0,
    blocked: 0,
    ephemeral: 0,
    invalid: 0,
  };
  return { counts, problems: [], noEvents: null, cutShort: false, cancelled: false };
}

function causeOf(detail: string, json: string): ImportCause {
  if (/\bmust\b/.test(detail)) return "badShape";
  if (/\bover\b|large/.test(detail)) return "tooLarge";
  if (/\bsig/.test(detail)) return "badSignature";
  if (/\bid\b/.test(detail)) return mismatchIn(json);
  return "badShape";
}

/** Adds a run of items to a report. `results` has the store's answer for each one that is an event. */
export function tally({ counts, problems }: ImportReport, items: Found[], results: AddResult[], file?: string): void {
  function invalid(problem: ImportProblem): void {
    if (counts.invalid++ < MOST_PROBLEMS) problems.push(file ? { file, ...problem } : problem);
  }
  let next = 0;
  for (const item of items) {
    if ("flaw" in item) {
      invalid({ line: item.line, cause: item.flaw });
      continue;
    }
    const { ok, reason = "" } = results[next++]!;
    const refusal = REFUSALS.find((name) => reason.startsWith(`${name}:`));
    const detail = reason.replace(/^invalid:\s*/, "");
    if (refusal) counts[refusal]++;
    else if (!ok) invalid({ line: item.line, cause: causeOf(detail, item.json), detail });
    else counts[Number(item.kind) >= 20000 && Number(item.kind) < 30000 ? "ephemeral" : "added"]++;
  }
}
