/** Brings events into the store from a file: bare from an import, or with their provenance from a backup. */
import type { AddResult } from "../../shared/api.ts";
import type { Attempt, EventCalls, EventRecord, Receipt } from "../../shared/dashboard/events.ts";
import { parseFilters } from "../protocol/filter.ts";
import type { EventStore } from "./contract.ts";
import { bytesOf } from "./index/catalog.ts";
import { lowerBound } from "./index/postings.ts";
import { seqOf } from "./index/segment.ts";
import { findByKeys } from "./read/lookup.ts";
import { eachMatch, prepare } from "./read/select.ts";
import { snapshotOf } from "./read/snapshot.ts";
import { changeSettings, DEFAULT_SETTINGS } from "./settings.ts";
import type { Writer, WriterParts } from "./write/writer.ts";

/** A budget that a restore raises gets this much more than the store holds, so that the next add evicts nothing. */
const HEADROOM = 1.25;
const MEBIBYTE = 1024 * 1024;
const DAMAGED: AddResult = { ok: false, reason: "invalid: the backup's record of the event is damaged" };

function parseText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

const isTexts = (value: unknown): boolean => Array.isArray(value) && value.every((item) => typeof item === "string");
const isAttempt = (attempt: Attempt | null): boolean =>
  typeof attempt?.site === "string" && isTexts(attempt.relays) && Number.isFinite(attempt.lastTryAt);

/** Checks the provenance only, since the store checks the event. Damaged provenance must not make an event public. */
function parseRecord(line: string): EventRecord | undefined {
  const record = parseText(line) as EventRecord | null | undefined;
  if (!record?.event) return undefined;
  const { holders, attempts, sources } = record;
  if (holders !== undefined && !isTexts(holders)) return undefined;
  if (sources !== undefined && !(isTexts(sources?.relays) && Number.isFinite(sources.seenAt))) return undefined;
  if (attempts !== undefined && !(Array.isArray(attempts) && attempts.length > 0 && attempts.every(isAttempt)))
    return undefined;
  return record;
}

function rangesOf(seqs: number[]): Receipt {
  const ranges: Receipt = [];
  for (const seq of seqs.toSorted((a, b) => a - b)) {
    if (ranges.at(-1)?.[1] === seq - 1) ranges.at(-1)![1] = seq;
    else ranges.push([seq, seq]);
  }
  return ranges;
}

export function createImports(
  store: EventStore,
  writer: Writer,
  { platform, locks, settings, protections }: Pick<WriterParts, "platform" | "locks" | "settings" | "protections">,
): Pick<EventCalls, "addTexts" | "importTexts" | "countKept" | "restoreTexts" | "restoreSettings"> {
  let restores = 0;
  store.protect(async () => (restores > 0 ? { after: 0 } : {}));

  async function addRecords(records: (EventRecord | undefined)[]): Promise<AddResult[]> {
    const published = records.filter((record) => record !== undefined).filter(({ attempts }) => !attempts);
    const added = await writer.add(
      published.map(({ event }) => event),
      { recorded: published },
    );
    const results: AddResult[] = [];
    let next = 0;
    for (const record of records) {
      let result = record && !record.attempts ? added[next++] : undefined;
      for (const { site, relays: targets, lastTryAt } of record?.attempts ?? []) {
        const [answer] = await writer.add([record!.event], { site, unpublished: true, targets, lastTryAt });
        result ??= answer;
      }
      results.push(result ?? DAMAGED);
    }
    return results;
  }

  async function fitBudget(): Promise<void> {
    const bytes = await locks.read(async (catalog) => bytesOf(catalog));
    if (bytes <= (await settings.get()).budgetBytes) return;
    const budgetBytes = Math.ceil((bytes * HEADROOM) / MEBIBYTE) * MEBIBYTE;
    await settings.update((current) => ({ ...current, budgetBytes }));
    platform.notify("events");
  }

  return {
    addTexts: (texts) => writer.add(texts.map(parseText)),
    async importTexts(texts) {
      const candidates = texts.map(parseText);
      const results = await writer.add(candidates);
      const ids = results.flatMap(({ ok, reason }, i) => (ok && !reason ? (candidates[i] as { id: string }).id : []));
      const stored = await locks.read((catalog) => findByKeys(snapshotOf(catalog), ids));
      return { results, receipt: rangesOf([...stored.values()].flat().map(seqOf)) };
    },
    async countKept(receipts) {
      const ranges = receipts.flat().sort((a, b) => a[0] - b[0]);
      const lasts = ranges.map(([, last]) => last);
      await writer.maintenance.reconsider();
      return locks.read(async (catalog) => {
        let kept = 0;
        await eachMatch(await prepare(catalog, [{}]), ({ seq }, row) => {
          if ((ranges[lowerBound(lasts, seq[row]!)]?.[0] ?? Infinity) <= seq[row]!) kept++;
        });
        return kept;
      });
    },
    async restoreTexts(lines) {
      restores++;
      try {
        return await addRecords(lines.map(parseRecord)).finally(fitBudget);
      } finally {
        restores--;
      }
    },
    async restoreSettings(given) {
      const { budgetBytes, protectedAuthors, bannedAuthors } = changeSettings(DEFAULT_SETTINGS, given);
      const protectedKeys = (await protections()).flatMap(({ authors = [] }) => authors);
      const skippedBans: string[] = [];
      for (const author of bannedAuthors) {
        if (protectedKeys.includes(author) || (await store.count(parseFilters({ authors: [author] }))) > 0)
          skippedBans.push(author);
      }
      await settings.update((current) =>
        changeSettings(current, {
          budgetBytes: Math.max(current.budgetBytes, given.budgetBytes === undefined ? 0 : budgetBytes),
          protectedAuthors: [...current.protectedAuthors, ...protectedAuthors],
          bannedAuthors: [...current.bannedAuthors, ...bannedAuthors.filter((author) => !skippedBans.includes(author))],
        }),
      );
      platform.notify("events");
      return { skippedBans };
    },
  };
}
