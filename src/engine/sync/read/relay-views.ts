/** What each relay has shown of an item, readable or not. It is in memory only: the next read finds it again. */
import type { LarderError } from "../../../shared/errors.ts";
import { displaces, isNews, keyOf, versionOf, type Item } from "../items/item.ts";
import { latestFirst, type WriteTime } from "../write/stamp.ts";
import type { Address, Head } from "../wire/format.ts";

export interface ReadError {
  error: LarderError;
  url: string;
  /** The version that could not be read. A forged event has none. */
  head?: Head;
  /** `damaged`: nobody can read it. `torn`: the relay lacks a chunk. `cut`: the relay stopped. `signer`: ours failed. */
  cause: "damaged" | "torn" | "cut" | "signer" | "newer";
}

/** The highest stamp and the latest time among authentic versions. */
export interface Newest {
  stamp: number;
  time?: WriteTime;
}

export interface RelayViews {
  note(address: Address, url: string, head: Head, now: number): void;
  newest(address: Address): Newest;
  /** Replaces the errors of an item at a relay. */
  report(address: Address, url: string, errors: ReadError[]): void;
  /** The errors that the item has not overcome since. */
  errors(item: Item, now: number): ReadError[];
  /** The errors of versions that would change what the item holds. Those that may pass come first. */
  unread(item: Item, now: number): ReadError[];
  keysWithErrors(): string[];
  forgetRelay(url: string): void;
}

const higher = (a: Newest, b: Newest): Newest => ({
  stamp: Math.max(a.stamp, b.stamp),
  time: a.time && (!b.time || latestFirst(a.time, b.time) < 0) ? a.time : b.time,
});

export function createRelayViews(onChange: () => void): RelayViews {
  /** By relay, and then by item. */
  const newest = new Map<string, Map<string, Newest>>();
  const reported = new Map<string, ReadError[]>();

  function errors(item: Item, now: number): ReadError[] {
    const matters = (head: Head): boolean =>
      isNews(item, head, now) && (item.type !== "category" || displaces(item, versionOf(head, 0), now));
    return (reported.get(keyOf(item)) ?? []).filter(({ head }) => !head || matters(head));
  }

  function report(key: string, url: string, found: ReadError[]): void {
    if (found.length === 0 && !reported.has(key)) return;
    const all = [...(reported.get(key) ?? []).filter((error) => error.url !== url), ...found];
    if (all.length > 0) reported.set(key, all);
    else reported.delete(key);
    onChange();
  }

  return {
    note(address, url, { type, created_at, time }, now) {
      const atRelay = newest.get(url) ?? new Map<string, Newest>();
      // A marker can be there before its value, which is then not seen yet. Under a slow clock it may be all that is left.
      const shown = { stamp: created_at, time: type === "expiry" && time.at <= now ? undefined : time };
      newest.set(url, atRelay.set(keyOf(address), higher(shown, atRelay.get(keyOf(address)) ?? shown)));
    },
    newest: (address) =>
      [...newest.values()].flatMap((atRelay) => atRelay.get(keyOf(address)) ?? []).reduce(higher, { stamp: -1 }),
    report: (address, url, found) => report(keyOf(address), url, found),
    errors,
    unread: (item, now) =>
      errors(item, now)
        .filter(({ head }) => head)
        .sort((a, b) => Number(a.cause === "damaged") - Number(b.cause === "damaged")),
    keysWithErrors: () => [...reported.keys()],
    forgetRelay(url) {
      newest.delete(url);
      for (const key of reported.keys()) report(key, url, []);
    },
  };
}
