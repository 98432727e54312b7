/**
 * Records what each relay has sent for an item, readable or not. It is kept in memory only, since the next read repeats
 * it.
 */
import type { LarderError } from "../../../shared/errors.ts";
import { compareTimes, type WriteTime } from "../order/clock.ts";
import { writeTimeOf } from "../wire/ancestors.ts";
import type { Address, Head } from "../wire/format.ts";
import { displaces, isNews } from "./history.ts";
import { keyOf, versionOf, type Item } from "./item.ts";

export interface ReadError {
  error: LarderError;
  url: string;
  /** The version that could not be read. A forged event has none. */
  head?: Head;
  /** Nobody can read a `damaged` version. `truncated` means that the relay stopped in the middle of its answer. */
  cause: "damaged" | "missing chunks" | "truncated" | "signer" | "newer format";
}

/** The highest `created_at` and the latest time among the verified versions. */
export interface Newest {
  created_at: number;
  time?: WriteTime;
}

export interface RelayViews {
  record(address: Address, url: string, head: Head, now: number): void;
  newest(address: Address): Newest;
  /** Replaces the errors of an item at a relay. */
  report(address: Address, url: string, errors: ReadError[]): void;
  /** The errors that still matter, given what the item holds now. */
  errors(item: Item, now: number): ReadError[];
  /** The errors of versions that would change the item. Those that may be temporary come first. */
  unread(item: Item, now: number): ReadError[];
  keysWithErrors(): string[];
  forgetRelay(url: string): void;
}

const higher = (a: Newest, b: Newest): Newest => ({
  created_at: Math.max(a.created_at, b.created_at),
  time: a.time && (!b.time || compareTimes(a.time, b.time) > 0) ? a.time : b.time,
});

export function createRelayViews(onChange: () => void): RelayViews {
  /** By relay, and then by item. */
  const newest = new Map<string, Map<string, Newest>>();
  const reported = new Map<string, ReadError[]>();

  function errors(item: Item, now: number): ReadError[] {
    const wouldWin = (head: Head): boolean =>
      item.type !== "category" || head.id === item.versions[0]?.id || displaces(item, versionOf(head, 0), now);
    return (reported.get(keyOf(item)) ?? []).filter(({ head }) => !head || (isNews(item, head, now) && wouldWin(head)));
  }

  function report(key: string, url: string, found: ReadError[]): void {
    if (found.length === 0 && !reported.has(key)) return;
    const all = [...(reported.get(key) ?? []).filter((error) => error.url !== url), ...found];
    if (all.length > 0) reported.set(key, all);
    else reported.delete(key);
    onChange();
  }

  return {
    record(address, url, head, now) {
      const atRelay = newest.get(url) ?? new Map<string, Newest>();
      // A marker can arrive before its value, and must not make that value count as seen. Under a slow clock, though,
      // the marker may be all that the relay has left.
      const isEarlyMarker = head.type === "expiry" && head.time.at <= now;
      const shown = { created_at: head.created_at, time: isEarlyMarker ? undefined : writeTimeOf(head) };
      newest.set(url, atRelay.set(keyOf(address), higher(shown, atRelay.get(keyOf(address)) ?? shown)));
    },
    newest: (address) =>
      [...newest.values()].flatMap((atRelay) => atRelay.get(keyOf(address)) ?? []).reduce(higher, { created_at: -1 }),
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
