/** Queries that also ask the archive relay. Its answers are checked like any event, and are not stored again. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import { LIMITS } from "../../../shared/limits.ts";
import type { Teardown } from "../../platform/contract.ts";
import { address, addressOf } from "../../protocol/event.ts";
import { eventOf, pack, type PackedEvent } from "../../protocol/packed.ts";
import { isAuthentic } from "../../protocol/signature.ts";
import type { Replication } from "../contract.ts";
import { FORGED } from "../ingest.ts";
import { mergeLookups } from "../load/lookups.ts";
import { withoutAnd } from "../../relays/filters.ts";
import type { Services } from "../services.ts";
import { mergeResults } from "./merge.ts";

/** A query waits this long for each page from the archive, and this long for all of them. */
const [PAGE_MS, LONGEST_MS] = [500, 2000];
/** Each costs a signature check, which the query waits for. */
const MOST_EVENTS = 5000;
/** The store does not say why it refuses an event, so a few are checked again to tell forged from deleted. */
const INSPECTED = 10;

export function createArchiveReads(
  { platform: { clock }, pool, store, signatures }: Services,
  archiveUrl: () => Promise<string | undefined>,
): Pick<Replication, "query" | "replaceable"> {
  /** The archive that owes an answer past its deadline. It is asked nothing more until that is settled. */
  let overdue: string | undefined;

  /** What the archive sends in time, of the events that we do not hold. */
  async function ask(url: string, filters: Filter[], held: Set<string>): Promise<NostrEvent[]> {
    const events: NostrEvent[] = [];
    const request = new AbortController();
    let [isOver, hasAnswered] = [false, false];
    let cancelPage: Teardown | undefined;
    let finish!: () => void;
    const finished = new Promise<void>((resolve) => (finish = resolve));
    function receive(page: NostrEvent[]): void {
      if (!isOver) events.push(...page.filter(({ id }) => !held.has(id)));
      if (events.length >= MOST_EVENTS) finish();
    }
    function onPage(): void {
      hasAnswered = true;
      cancelPage?.();
      if (isOver) request.abort();
      else cancelPage = clock.after(PAGE_MS, finish);
    }

    cancelPage = clock.after(PAGE_MS, () => {
      overdue = url;
      finish();
    });
    const cancelAll = clock.after(LONGEST_MS, finish);
    const reads = filters.map((filter) => pool.read(url, filter, receive, { signal: request.signal, onPage }));
    void Promise.all(reads).then(() => {
      if (overdue === url) overdue = undefined;
      finish();
    });
    await finished;
    isOver = true;
    cancelPage();
    cancelAll();
    // A request that has had no answer is left open, which is how we learn whether the archive is slow or gone.
    if (hasAnswered) request.abort();
    return events.slice(0, MOST_EVENTS);
  }

  async function vetted(url: string, candidates: NostrEvent[]): Promise<NostrEvent[]> {
    if (candidates.length === 0) return [];
    const events = await store.vet(candidates);
    const passed = new Set(events.map(({ id }) => id));
    for (const refused of candidates.filter(({ id }) => !passed.has(id)).slice(0, INSPECTED)) {
      if (!(await isAuthentic(refused, signatures))) pool.blame(url, FORGED);
    }
    return events;
  }

  /** The local events with the archive's, or undefined when the archive adds nothing. */
  async function widen(url: string, filters: Filter[], stored: PackedEvent[]): Promise<NostrEvent[] | undefined> {
    if (overdue === url || (await pool.standing(url)) === "resting") return undefined;
    const local = stored.map(eventOf);
    const held = new Set(local.map(({ id }) => id));
    const open = filters.filter(({ ids }) => !ids?.every((id) => held.has(id))).map(withoutAnd);
    const more = await vetted(url, await ask(url, open, held));
    return more.length > 0 ? [...local, ...more] : undefined;
  }

  return {
    async query(filters) {
      const [stored, url] = await Promise.all([store.query(filters), archiveUrl()]);
      const events = url && (await widen(url, filters, stored));
      if (!events) return stored;
      const merged = mergeResults(filters, events).map((event) => pack(event)!);
      const bytes = merged.reduce((sum, { size }) => sum + size, 0);
      if (merged.length <= LIMITS.resultEvents && bytes <= LIMITS.resultBytes)
        return merged.map(({ packed }) => packed);
      throw new LarderError("LimitExceeded", `With the archive's events the result is too large. Set a "limit".`);
    },
    async replaceable(kind, author, identifier) {
      const [stored, url] = await Promise.all([store.replaceable(kind, author, identifier), archiveUrl()]);
      const name = address(kind, author, identifier);
      if (!url || !name) return stored;
      const events = await widen(url, [mergeLookups([name])[0]!.filter], stored ? [stored] : []);
      const newest = events && mergeResults([{}], events).find((event) => addressOf(event) === name);
      return newest ? pack(newest)!.packed : stored;
    },
  };
}
