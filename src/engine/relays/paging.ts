/**
 * Reads every match from a relay that caps its answers, usually without saying so. Pages go back in time, and each
 * starts at the oldest second of the last, which the cap may have cut. A second that fills a whole page is split
 * by the filter's lists, or listed by NIP-77. What cannot be had that way makes the read incomplete.
 */
import type { Filter, NostrEvent } from "../../shared/api.ts";
import { LIMITS } from "../../shared/limits.ts";
import { addressOf, newestFirst } from "../protocol/event.ts";
import type { ReadOptions } from "./contract.ts";
import { halve, matchesNothing, mostMatches, split } from "./filters.ts";
import type { RelayInfo } from "./info.ts";
import type { Page } from "./page.ts";

export interface Source {
  /** One page. `failure` is why it did not reach its EOSE. */
  ask(filter: Filter): Promise<Page & { failure?: Error }>;
  info(): RelayInfo;
  /** Waits a moment for limits that are on their way, and gives a number that the relay's cap is not below. */
  leastCap(): Promise<number>;
  /** The most events that it has been seen to send at once. */
  largestPage(): number;
  /** The id of every match, if the relay can list them. */
  listIds(filter: Filter): Promise<string[] | undefined>;
}

const PAGE_EVENTS = 500;
const CROWDED_PAGE_EVENTS = 5000;
/** A page of this many is followed up whatever the relay declares, since real caps are often lower. */
const DOUBTFUL_EVENTS = 20;
/** Caps are round numbers. */
const ROUND = 50;
/** Bounds a relay that invents events. */
const [MOST_EVENTS, MOST_PAGES] = [1_000_000, 50_000];

type Receive = (events: NostrEvent[]) => Promise<void> | void;

/** Rejects, after handing on what it could get, unless it got everything. */
export async function readAll(source: Source, wanted: Filter, receive: Receive, options: ReadOptions): Promise<void> {
  const seen = new Set<string>();
  const kindsSeen = new Set<number>();
  /** The size of a page that is known to have been cut short. */
  let provenCap = Infinity;
  let pages = 0;
  let shortfall: Error | undefined;
  /** With a limit, the newest are known only at the end. */
  const held: NostrEvent[] = [];
  let heldChars = 0;

  async function ask(filter: Filter): Promise<Page & { fresh: number }> {
    if (++pages > MOST_PAGES || seen.size > MOST_EVENTS || heldChars > LIMITS.resultBytes)
      throw new Error("The relay's answer has no end.");
    const page = await source.ask(filter);
    // Copies within a page all pass, so that a forged one cannot hide the real one.
    const fresh = page.events.filter(({ id }) => !seen.has(id));
    const before = seen.size;
    for (const { id, kind } of fresh) {
      seen.add(id);
      kindsSeen.add(kind);
    }
    if (!page.failure) options.onPage?.();
    if (wanted.limit !== undefined) {
      held.push(...fresh);
      heldChars += page.chars;
    } else if (fresh.length > 0) await receive(fresh);
    if (page.failure) throw page.failure;
    return { ...page, fresh: seen.size - before };
  }

  async function isWhole(filter: Filter, { events, size, more }: Page): Promise<boolean> {
    if (more !== undefined) return !more;
    const most = mostMatches(filter);
    if (size >= most && new Set(events.map((event) => (filter.ids ? event.id : addressOf(event)))).size >= most) {
      return true;
    }
    if (size >= Math.min(filter.limit!, DOUBTFUL_EVENTS, provenCap)) return false;
    return size <= 1 || size < (await source.leastCap());
  }

  /** Whether a page was cut short, when nothing that followed it could tell. */
  async function looksCut(filter: Filter, { size, more }: Page): Promise<boolean> {
    if (more || size >= Math.min(filter.limit!, provenCap, source.info().results ?? Infinity)) return true;
    if (size % ROUND !== 0 || size < source.largestPage()) return false;
    return (await source.ask({ limit: size + 1 })).size <= size;
  }

  async function readCrowded(second: Filter): Promise<void> {
    const halves = halve(second);
    if (halves) return walkEach(halves);
    const filter = { ...second, limit: Math.min(CROWDED_PAGE_EVENTS, source.info().results ?? Infinity) };
    if (filter.limit > PAGE_EVENTS) {
      const page = await ask(filter);
      if (page.size > PAGE_EVENTS) provenCap = Infinity;
      if (page.more === false || !(await looksCut(filter, page))) return;
    }
    const ids = await source.listIds(second);
    if (ids) return walkEach([{ ...second, ids: ids.filter((id) => !seen.has(id)) }]);
    shortfall ??= new Error("The relay holds more events of one second than it will send.");
    if (!second.kinds && kindsSeen.size > 1) await walkEach([{ ...second, kinds: [...kindsSeen] }]);
  }

  async function walk(part: Filter): Promise<void> {
    const { limit: most = Infinity, ...conditions } = part;
    let until = part.until;
    let [found, overlap] = [0, 0];
    let last: { filter: Filter; page: Page; second?: number } | undefined;

    async function settleLast(wasCut: boolean): Promise<void> {
      if (!last) return;
      const { filter, page, second } = last;
      if (wasCut) provenCap = Math.min(provenCap, page.size);
      if (second === undefined || !(wasCut || (await looksCut(filter, page)))) return;
      await readCrowded({ ...conditions, since: second, until: second });
    }

    while (!matchesNothing({ ...conditions, until })) {
      const limit = Math.min(most - found + overlap, PAGE_EVENTS, source.info().results ?? Infinity);
      const filter = { ...conditions, until, limit };
      const page = await ask(filter);
      await settleLast(page.fresh > 0);
      found += new Set(page.events.map(({ id }) => id)).size - Math.min(overlap, page.events.length);
      if (found >= most || (await isWhole(filter, page))) return;
      // Results of a search are not in order of time.
      if (part.search !== undefined) throw new Error("The relay may hold more matches than it sent.");
      if (page.events.length === 0) throw new Error("The relay answers with events that were not asked for.");
      const oldest = page.events.reduce((time, event) => Math.min(time, event.created_at), Infinity);
      overlap = page.events.filter((event) => event.created_at === oldest).length;
      const isOneSecond = overlap === page.events.length;
      if (part === wanted && wanted.limit === undefined && !shortfall) options.onCheckpoint?.(oldest);
      last = { filter, page, second: isOneSecond ? oldest : undefined };
      [until, overlap] = isOneSecond ? [oldest - 1, 0] : [oldest, overlap];
    }
    await settleLast(false);
  }

  async function walkEach(filters: Filter[]): Promise<void> {
    for (const filter of filters) {
      const parts = split(filter, source.info());
      if (!parts) throw new Error("The filter is too large for a relay.");
      for (const part of parts) await walk(part);
    }
  }

  try {
    await walkEach([wanted]);
  } finally {
    const newest = new Set([...new Set(held.sort(newestFirst).map(({ id }) => id))].slice(0, wanted.limit));
    if (newest.size > 0) await receive(held.filter(({ id }) => newest.has(id)));
  }
  if (shortfall) throw shortfall;
}
