/** Queries that also ask the archive relay. Its events are verified like any others, but are not stored again. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import { LIMITS } from "../../../shared/limits.ts";
import type { Teardown } from "../../platform/contract.ts";
import { address, addressOf } from "../../protocol/event.ts";
import { isPersonal } from "../../protocol/personal.ts";
import type { ParsedFilter } from "../../protocol/filter.ts";
import type { Viewer } from "../../store/contract.ts";
import { eventOf, pack, type PackedEvent } from "../../protocol/packed.ts";
import type { Replication } from "../contract.ts";
import { mergeLookups } from "../network/lookups.ts";
import { forRelays } from "../../relays/messages/filters.ts";
import { admits } from "../seen-on.ts";
import type { Services } from "../services.ts";
import { mergeResults } from "./merge.ts";

/** A query waits this long for each page from the archive, and this long for all of them. */
const [PAGE_MS, LONGEST_MS] = [500, 2000];
/** The most new events to take from the archive. Each needs a signature check, which delays the query. */
const MOST_EVENTS = 5000;

export function createArchiveReads(
  { platform: { clock }, pool, store }: Services,
  archiveUrl: () => Promise<string | undefined>,
): Pick<Replication, "query" | "replaceable"> {
  /**
   * The archive's URL while one of its answers is overdue. It gets no new requests until that one ends (a circuit
   * breaker).
   */
  let overdue: string | undefined;

  /**
   * Collects the events that the archive sends in time and that the viewer may see. `held` has the ids in the store's
   * answer.
   */
  async function ask(url: string, filters: Filter[], held: Set<string>, viewer?: Viewer): Promise<NostrEvent[]> {
    // The archive does not know which site added a personal event, so it must not reveal one that the store would hide.
    const keeps = (event: NostrEvent): boolean =>
      !viewer || viewer.seesPersonal || held.has(event.id) || !isPersonal(event);
    const events: NostrEvent[] = [];
    let unheld = 0;
    const request = new AbortController();
    let [isOver, hasAnswered] = [false, false];
    let cancelPage: Teardown | undefined;
    let finish!: () => void;
    const finished = new Promise<void>((resolve) => (finish = resolve));
    function receive(page: NostrEvent[]): void {
      for (const event of isOver ? [] : page) {
        if (held.has(event.id) || ++unheld <= MOST_EVENTS) events.push(event);
      }
      if (unheld >= MOST_EVENTS) finish();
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
    const options = { signal: request.signal, onPage, keeps, verify: store.verify };
    const reads = filters.map((filter) => pool.read(url, filter, receive, options));
    void Promise.all(reads).then(() => {
      if (overdue === url) overdue = undefined;
      finish();
    });
    await finished;
    isOver = true;
    cancelPage();
    cancelAll();
    // An unanswered request stays open, so that its outcome shows whether the archive is slow or down.
    if (hasAnswered) request.abort();
    return events;
  }

  /**
   * Adds the archive's events to the store's answer, and gives the ids of all that the archive sent. Resolves to
   * undefined if the archive adds nothing.
   */
  async function addArchived(
    url: string,
    filters: Filter[],
    stored: PackedEvent[],
    viewer?: Viewer,
  ): Promise<{ events: NostrEvent[]; shown: Set<string> } | undefined> {
    if (overdue === url || (await pool.reachability(url)) === "resting") return undefined;
    const local = stored.map(eventOf);
    const held = new Set(local.map(({ id }) => id));
    const open = filters.filter((filter) => admits(filter, url) && !filter.ids?.every((id) => held.has(id)));
    const answer = await ask(url, open.map(forRelays), held, viewer);
    const shown = new Set(answer.map(({ id }) => id));
    // The archive only holds copies from this store, so its copy of a profile or list does not show that it is current.
    const confirmed = local.filter((event) => shown.has(event.id) && !addressOf(event)).map(({ id }) => id);
    if (confirmed.length > 0) store.confirm(confirmed, url).catch(console.error);
    const unheld = answer.filter(({ id }) => !held.has(id));
    const more = unheld.length > 0 ? await store.vet(unheld) : [];
    return more.length > 0 ? { events: [...local, ...more], shown } : undefined;
  }

  /** The ids that the store gives for each filter with `seenOn`. */
  async function seenOnMatches(filters: ParsedFilter[], viewer?: Viewer): Promise<Map<Filter, Set<string>>> {
    const matches = new Map<Filter, Set<string>>();
    for (const filter of filters.filter(({ seenOn }) => seenOn)) {
      matches.set(filter, new Set((await store.query([filter], viewer)).map((packed) => eventOf(packed).id)));
    }
    return matches;
  }

  return {
    async query(filters, viewer) {
      const [stored, url] = await Promise.all([store.query(filters, viewer), archiveUrl()]);
      const combined = url && (await addArchived(url, filters, stored, viewer));
      if (!combined) return stored;
      const inStore = await seenOnMatches(filters, viewer);
      const meetsSeenOn = (filter: Filter, { id }: NostrEvent): boolean =>
        (inStore.get(filter)?.has(id) ?? true) || (combined.shown.has(id) && admits(filter, url));
      const merged = mergeResults(filters, combined.events, meetsSeenOn).map((event) => pack(event)!);
      const bytes = merged.reduce((sum, { size }) => sum + size, 0);
      if (merged.length <= LIMITS.resultEvents && bytes <= LIMITS.resultBytes)
        return merged.map(({ packed }) => packed);
      throw new LarderError("LimitExceeded", `With the archive's events the result is too large. Set a "limit".`);
    },
    async replaceable(kind, author, identifier, viewer) {
      const [stored, url] = await Promise.all([store.replaceable(kind, author, identifier, viewer), archiveUrl()]);
      const name = address(kind, author, identifier);
      if (!url || !name) return stored;
      const combined = await addArchived(url, [mergeLookups([name])[0]!.filter], stored ? [stored] : [], viewer);
      const newest = combined && mergeResults([{}], combined.events).find((event) => addressOf(event) === name);
      return newest ? pack(newest)!.packed : stored;
    },
  };
}
