/**
 * Reads every match from a relay, by doing what the verdict on each page says. Only verified events decide where the
 * next page starts, and what counts as seen. A second that fills a whole page is split by the filter's lists, or listed
 * by NIP-77. If neither works, the read is incomplete.
 */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { newestFirst } from "../../protocol/event.ts";
import { matcher } from "../../protocol/matcher.ts";
import type { ReadOptions } from "../contract.ts";
import { nextCursor, type Cursor } from "./cursor.ts";
import { Failure } from "../messages/failure.ts";
import { filterBytes, fits, halve, LAST_SECOND, matchesNothing, split } from "../messages/filters.ts";
import { TOO_MANY_INVALID } from "../messages/verify.ts";
import { COMMON_KINDS, everyKind, newestCounted, readFromOldest } from "./hidden-events.ts";
import type { JudgedPage, PageSource } from "./page-source.ts";
import { createReadAhead } from "./read-ahead.ts";
import { isCountable, isUnderCap, PAGE_EVENTS, widestLimit } from "./completeness.ts";

/** An undeclared result cap is assumed to be a multiple of this. */
const ROUND = 50;
/** These end a read from a relay that invents events. */
const [MOST_EVENTS, MOST_PAGES] = [1_000_000, 50_000];
const MOST_INVALID = 10_000;

type Receive = (events: NostrEvent[]) => Promise<void> | void;

interface Asked extends JudgedPage {
  filter: Filter;
  /** How many of its events no earlier page had. */
  fresh: number;
}

/** Delivers every match that it can get, and then rejects if some may be missing. */
export async function readAll(
  source: PageSource,
  asked: Filter,
  receive: Receive,
  options: ReadOptions,
): Promise<void> {
  // nostream never answers a later `until`.
  const wanted = (asked.until ?? 0) > LAST_SECOND ? { ...asked, until: undefined } : asked;
  // That, or a tag condition, may be left out of a request. A search is left to the relay.
  const matches = matcher({ ...asked, search: undefined });
  const keeps = (event: NostrEvent): boolean => matches(event) && (options.keeps?.(event) ?? true);
  const fetchPage = createReadAhead(source);
  const seen = new Set<string>();
  const kindsSeen = new Set<number>();
  /**
   * For each page size after which more events followed, the filter of that page. Such a size is probably the relay's
   * cap.
   */
  const followed = new Map<number, Filter>();
  let [pages, invalid] = [0, 0];
  let shortfall: Error | undefined;
  /** With a limit, the newest are known only at the end. */
  const held: NostrEvent[] = [];
  let heldChars = 0;

  async function ask(filter: Filter, mayReadAhead = false): Promise<Asked> {
    if (++pages > MOST_PAGES || seen.size > MOST_EVENTS || heldChars > LIMITS.resultBytes)
      throw new Error("The relay's answer has no end.");
    if (invalid > MOST_INVALID) throw new Error(TOO_MANY_INVALID);
    const page = await fetchPage(filter, mayReadAhead);
    invalid += page.invalidTimes.length;
    if (page.invalidTimes.length > 0) options.onInvalid?.(page.forged);
    const fresh = page.events.filter(({ id }) => !seen.has(id) && seen.add(id));
    for (const { kind } of fresh) kindsSeen.add(kind);
    if (page.verdict.type !== "incomplete") options.onPage?.();
    const kept = fresh.filter(keeps);
    if (wanted.limit !== undefined) {
      held.push(...kept);
      heldChars += page.chars;
    } else if (kept.length > 0) await receive(kept);
    if (page.verdict.type === "incomplete") throw page.verdict.failure;
    return { ...page, filter, fresh: fresh.length };
  }

  /**
   * Whether a page that lies within one second was truncated. The pages after it cannot show that. Invalid events may
   * or may not have counted towards the cap, which can therefore be anything from the verified events to the whole page.
   */
  async function looksTruncated({ filter, size, times, more }: Asked, second: Filter): Promise<boolean> {
    const info = source.info();
    const count = isCountable(second, info) ? await source.count(second) : undefined;
    if (count !== undefined && (count > size || count <= times.length)) return count > size;
    if (more || size >= Math.min(filter.limit!, info.results ?? Infinity)) return true;
    // nostream refuses a limit that is too high, and so never sends less than it was asked for without saying so.
    if (info.program === "nostream" && info.results !== undefined) return false;
    if (isUnderCap(size, { info, largestPage: source.largestPage() })) return false;
    // A relay that now sends more for the same filter has no cap of that size.
    const again = followed.get(size);
    if (again) return (await ask({ ...again, limit: Math.max(again.limit!, size + 1) })).times.length <= size;
    const roundCap = size - (size % ROUND);
    if (roundCap < Math.max(times.length, source.largestPage(), ROUND)) return false;
    return (await source.ask({ limit: size + 1 })).times.length <= roundCap;
  }

  async function readCrowded(second: Filter, known: number): Promise<void> {
    const halves = fits(second, source.info()) ? halve(second, source.info()) : undefined;
    if (halves) return walkEach(halves);
    const limit = widestLimit(source.info());
    if (limit > known) {
      const page = await ask({ ...second, limit });
      const isUsable = page.verdict.type !== "split" && page.size >= known;
      if (isUsable && (page.more === false || !(await looksTruncated(page, second)))) return;
    }
    const ids = await source.listIds(second);
    // khatru cuts a NIP-77 set to the same cap.
    const { program } = source.info();
    const mayBeTruncated = program === "khatru" || (program !== "strfry" && known % ROUND === 0);
    if (ids && ids.length >= known + Number(mayBeTruncated))
      return walkEach([{ ...second, ids: ids.filter((id) => !seen.has(id)) }].filter((rest) => !matchesNothing(rest)));
    shortfall ??= new Error("The relay holds more events of one second than it will send.");
    if (!second.kinds && kindsSeen.size > 1) await walkEach([{ ...second, kinds: [...kindsSeen] }]);
  }

  /** A filter without kinds got a bare EOSE. If the relay has matches after all, they are asked for by kind. */
  async function nameKinds(part: Filter): Promise<void> {
    const { answersBroad, program } = source.info();
    if (answersBroad === undefined && program !== "nostr-rs-relay") {
      const probe = await source.ask({ ...part, kinds: COMMON_KINDS, limit: 1 });
      if (probe.verdict.type === "incomplete") throw probe.verdict.failure;
      if (probe.size === 0) return;
      // The match may just have arrived.
      if ((await source.ask({ ...part, limit: 1 })).size > 0) return walk(part);
      source.learn({ answersBroad: false });
    }
    for (const kinds of everyKind(part, filterBytes(source.info()))) await walk({ ...part, kinds });
  }

  /**
   * Repeats a request in pieces after a `split` verdict. Returns false if the same filter will do, with a lower limit.
   */
  async function readInPieces(rest: Filter, { filter, verdict }: Asked): Promise<boolean> {
    const info = source.info();
    if (verdict.type !== "split" || filter.limit! > widestLimit(info)) return false;
    const pieces = verdict.isLimitKnown && !fits(rest, info) ? [rest] : halve(rest, info);
    if (!pieces) throw verdict.failure;
    await walkEach(pieces);
    return true;
  }

  /**
   * Invalid events have filled a page, so no verified event shows where the next page starts. The period is split in
   * three, and every part is read. The claimed times only suggest where to split, so a false one cannot hide anything.
   */
  async function readAroundInvalid(part: Filter, page: Asked): Promise<void> {
    const { since = 0, until = Infinity } = part;
    if (since === until) return (await looksTruncated(page, part)) ? readCrowded(part, page.size) : undefined;
    const claims = page.invalidTimes.filter((time) => Number.isInteger(time) && time >= since && time <= until);
    const middle = claims.sort((a, b) => a - b)[claims.length >> 1];
    if (middle === undefined) throw new Error(TOO_MANY_INVALID);
    const periods = [{ since: middle + 1 }, { since: middle, until: middle }, { until: middle - 1 }];
    await walkEach(periods.map((period) => ({ ...part, ...period })));
  }

  async function walk(part: Filter): Promise<void> {
    const { limit: most = Infinity, ...conditions } = part;
    const [found, dropped] = [new Set<string>(), new Set<string>()];
    // Where deleted rows cannot be counted, the widest page will be needed anyway.
    const isWideFirst = most === Infinity && source.info().program === "nostream" && !isCountable(part, source.info());
    let cursor: Cursor = { until: part.until, overlap: 0, isWide: isWideFirst };
    let last: Asked | undefined;

    /** Reads the rest of the second that the cursor has stepped over, if its page was truncated. */
    async function checkPassedSecond(): Promise<void> {
      const second = { ...conditions, since: cursor.passed, until: cursor.passed };
      if (last && cursor.passed !== undefined && (await looksTruncated(last, second)))
        await readCrowded(second, last.size);
    }

    while (!matchesNothing({ ...conditions, until: cursor.until })) {
      const { until, overlap, isWide } = cursor;
      const lacking = Math.min(most - found.size + overlap + 4 * dropped.size, PAGE_EVENTS);
      const limit = Math.min(isWide ? Infinity : lacking, widestLimit(source.info()));
      const page = await ask({ ...conditions, until, limit }, most === Infinity && part.search === undefined);
      const { verdict } = page;
      if (await readInPieces({ ...part, until }, page)) break;
      if (verdict.type === "split") continue;
      if (last && page.fresh > 0) followed.set(last.size, last.filter);
      await checkPassedSecond();
      for (const event of page.events) (keeps(event) ? found : dropped).add(event.id);
      if (verdict.type === "name-kinds") return last ? undefined : nameKinds(part);
      if (verdict.type === "drop-tag")
        return walk(Object.fromEntries(Object.entries(part).filter(([field]) => field !== verdict.field)));
      if (found.size >= most || verdict.type === "complete") return;

      const next = nextCursor(page, widestLimit(source.info()), source.largestPage());
      if (part.search !== undefined && !next.isRepeat) {
        if (verdict.type === "check-rest") return;
        // Results of a search are not in order of time.
        throw new Error("The relay may hold more matches than it sent.");
      }
      const isBlank = page.times.length === 0;
      if (part.search === undefined && isBlank && page.size > 0) {
        if (page.invalidTimes.length === 0) throw new Error("The relay answers with events that were not asked for.");
        if (limit < widestLimit(source.info()) && !isWide) {
          cursor = { ...cursor, isWide: true };
          continue;
        }
        if (!next.isWide) return readAroundInvalid({ ...part, until }, page);
      }
      if (part === wanted && part.search === undefined && !isBlank && most === Infinity && !shortfall)
        options.onCheckpoint?.(next.oldest!);
      [cursor, last] = [part.search === undefined ? next : { ...cursor, isWide: true }, page];
      if (verdict.type !== "check-rest" || part.search !== undefined) {
        if (isBlank && !next.isRepeat) return;
        continue;
      }
      const rest = { ...conditions, until: next.oldest };
      const count = isCountable(rest, source.info()) ? await source.count(rest) : undefined;
      if (count !== undefined && count <= next.atOldest) return;
      const isStuck = !next.isRepeat && next.oldest === until;
      if (count === undefined && (isStuck || !isBlank)) {
        if ((await readFromOldest({ source, ask, walk }, rest)) || isStuck) return;
      }
      if (!isStuck) continue;
      // The widest page has brought nothing older, so a run of deleted rows lies in the way.
      const older = await newestCounted(source, { ...conditions, until: until === undefined ? until : until - 1 });
      cursor = { until: older ?? -1, overlap: 0, isWide: true, passed: until };
    }
    await checkPassedSecond();
  }

  async function walkEach(filters: Filter[]): Promise<void> {
    for (const waiting = [...filters]; waiting.length > 0;) {
      // Each filter is split only when its turn comes, because an earlier one may have revealed a limit.
      const filter = waiting.shift()!;
      const [part, ...others] = split(filter, source.info()) ?? [];
      if (!part) throw new Error("The filter is too large for a relay.");
      waiting.unshift(...others);
      await walk(part).catch((error: unknown) => {
        // A relay that will not show one part may show the others.
        const isOfPart = error instanceof Failure && ["refused", "auth", "unsigned"].includes(error.kind);
        if (!isOfPart || part.kinds?.length !== 1 || wanted.kinds?.length === 1) throw error;
        shortfall ??= error;
      });
    }
  }

  try {
    await walkEach([wanted]);
  } finally {
    if (held.length > 0) await receive(held.sort(newestFirst).slice(0, wanted.limit));
  }
  if (shortfall) throw shortfall;
}
