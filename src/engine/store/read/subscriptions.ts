/** Open streams. Each filter is listed under its most selective condition, so an event meets only a few of them. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import type { Teardown } from "../../platform/contract.ts";
import { matcher, tagConditions } from "../../protocol/filter.ts";
import { eventOf } from "../../protocol/packed.ts";
import { matchesSearch, parseSearch, wordsOf } from "../../protocol/search.ts";
import type { Checked, Removal } from "../write/commit.ts";
import type { StreamBatch } from "../contract.ts";
import { createRecent } from "../recent.ts";
import { tagTerm, tagTerms } from "../index/terms.ts";

export type Listener = (batch: StreamBatch, stored: boolean) => void;

export interface Subscriptions {
  join(filters: Filter[], listener: Listener): Teardown;
  /** Tells the listeners of one commit. */
  committed(added: Checked[], removed: Removal[], through: number): void;
  /** Passes on ephemeral events, each once. */
  passing(events: Checked[], through: number): void;
}

interface Seat {
  matches(event: NostrEvent, words: () => Map<string, number>): boolean;
  listener: Listener;
}

const EVERYTHING = "";
const REMEMBERED = 10_000;

/** Every event that matches has one of these keys. Keys of different sorts may coincide, which only costs a test. */
function keysOf(filter: Filter): (string | number)[] {
  const [tag] = tagConditions(filter);
  return (
    filter.ids ?? tag?.values.map((value) => tagTerm(tag.name, value)) ?? filter.authors ?? filter.kinds ?? [EVERYTHING]
  );
}

function seatOf(filter: Filter, listener: Listener): Seat {
  const plain = matcher({ ...filter, search: undefined });
  const search = parseSearch(filter.search);
  return { listener, matches: (event, words) => plain(event) && (!search || matchesSearch(search, event, words())) };
}

export function createSubscriptions(): Subscriptions {
  const seats = new Map<string | number, Set<Seat>>();
  const passed = createRecent<string, true>(REMEMBERED);

  function listenersOf(event: NostrEvent, known?: Map<string, number>): Set<Listener> {
    const found = new Set<Listener>();
    const words = (): Map<string, number> => (known ??= wordsOf(event));
    for (const key of [event.id, event.pubkey, event.kind, EVERYTHING, ...tagTerms(event)]) {
      for (const { listener, matches } of seats.get(key) ?? []) {
        if (!found.has(listener) && matches(event, words)) found.add(listener);
      }
    }
    return found;
  }

  function tell(added: Checked[], removed: Removal[], through: number, stored: boolean): void {
    if (seats.size === 0) return;
    const batches = new Map<Listener, StreamBatch>();
    function batchOf(listener: Listener): StreamBatch {
      if (!batches.has(listener)) batches.set(listener, { added: [], removed: [], through });
      return batches.get(listener)!;
    }
    for (const { packed } of removed) {
      const event = eventOf(packed);
      for (const listener of listenersOf(event)) batchOf(listener).removed.push(event.id);
    }
    for (const { event, packed, words } of added) {
      for (const listener of listenersOf(event, words)) batchOf(listener).added.push(packed);
    }
    for (const [listener, batch] of batches) listener(batch, stored);
  }

  return {
    join(filters, listener) {
      const taken = filters.map((filter) => ({ seat: seatOf(filter, listener), keys: keysOf(filter) }));
      for (const { seat, keys } of taken) {
        for (const key of keys) seats.set(key, (seats.get(key) ?? new Set<Seat>()).add(seat));
      }
      return () => {
        for (const { seat, keys } of taken) {
          for (const key of keys) if (seats.get(key)?.delete(seat) && seats.get(key)!.size === 0) seats.delete(key);
        }
      };
    },
    committed: (added, removed, through) => tell(added, removed, through, true),
    passing(events, through) {
      const fresh: Checked[] = [];
      for (const checked of events) {
        if (!passed.get(checked.event.id)) fresh.push(checked);
        passed.set(checked.event.id, true);
      }
      tell(fresh, [], through, false);
    },
  };
}
