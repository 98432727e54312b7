/** What relays showed that could not be stored. It is in memory only: the next read finds it again. */
import type { LarderError } from "../../shared/errors.ts";
import { newestFirst } from "../protocol/event.ts";
import { isNews, keyOf, type Item } from "./item.ts";
import type { Address, Head } from "./wire/format.ts";

export interface Trouble {
  error: LarderError;
  url: string;
  /** The version that could not be read. A forged event has none. */
  head?: Head;
  /** The signer failed, and the version may be sound. */
  bySigner?: boolean;
}

export interface Findings {
  /** Notes the stamp of an authentic version, readable or not. */
  hear(address: Address, head: Head): void;
  /** The latest stamp that a relay showed. */
  heard(address: Address): number;
  /** Replaces the troubles of an item at a relay. */
  report(address: Address, url: string, troubles: Trouble[]): void;
  /** The troubles that the item has not overcome since. */
  troubles(item: Item, now: number): Trouble[];
  /** The trouble of a version that may be newer than what the item holds. */
  obstacle(item: Item, now: number): Trouble | undefined;
  troubled(): string[];
  forgetRelay(url: string): void;
}

export function createFindings(onChange: () => void): Findings {
  const stamps = new Map<string, number>();
  const reported = new Map<string, Trouble[]>();

  function troubles(item: Item, now: number): Trouble[] {
    const [newest] = item.type === "category" ? item.versions : [];
    const matters = (head: Head): boolean => isNews(item, head, now) && (!newest || newestFirst(head, newest) < 0);
    return (reported.get(keyOf(item)) ?? []).filter(({ head }) => !head || matters(head));
  }

  function report(key: string, url: string, found: Trouble[]): void {
    if (found.length === 0 && !reported.has(key)) return;
    const all = [...(reported.get(key) ?? []).filter((trouble) => trouble.url !== url), ...found];
    if (all.length > 0) reported.set(key, all);
    else reported.delete(key);
    onChange();
  }

  return {
    hear: (address, head) =>
      void stamps.set(keyOf(address), Math.max(stamps.get(keyOf(address)) ?? 0, head.created_at)),
    heard: (address) => stamps.get(keyOf(address)) ?? 0,
    report: (address, url, found) => report(keyOf(address), url, found),
    troubles,
    obstacle: (item, now) => troubles(item, now).find(({ head }) => head),
    troubled: () => [...reported.keys()],
    forgetRelay(url) {
      for (const key of reported.keys()) report(key, url, []);
    },
  };
}
