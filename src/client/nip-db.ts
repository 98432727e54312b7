/** The calls that every NIP-DB provider has, and feature detection for the rest. */
import type { AddResult, Filter, NostrDB, NostrEvent } from "../shared/api.ts";

/**
 * The standard NIP-DB calls. Adapters and hooks accept any provider that has them, such as the `window.nostrdb.js`
 * polyfill.
 */
export interface NipDB {
  add(event: NostrEvent): Promise<boolean>;
  replaceable(kind: number, author: string, identifier?: string): Promise<NostrEvent | undefined>;
  query(filters: Filter[]): Promise<NostrEvent[]>;
  count(filters: Filter[]): Promise<number>;
  subscribe(filters: Filter[]): AsyncGenerator<NostrEvent>;
  supports(): Promise<string[]>;
}

/** A provider that may lack any of Larder's own calls. */
export type AnyProvider = NipDB & Partial<Omit<NostrDB, keyof NipDB>>;

const features = new WeakMap<NipDB, Promise<ReadonlySet<string>>>();

/** Returns the cached result of `supports()`. If that call fails, the set is empty and the next call asks again. */
export function featuresOf(db: NipDB): Promise<ReadonlySet<string>> {
  if (!features.has(db)) {
    const ask = async (): Promise<Set<string>> => new Set(await db.supports());
    const forget = (): Set<string> => (features.delete(db), new Set());
    features.set(db, ask().catch(forget));
  }
  return features.get(db)!;
}

/**
 * Adds one event, with the reason for a refusal if the provider gives one. A provider without sources ignores the
 * relay.
 */
export async function addOne(db: AnyProvider, event: NostrEvent, relay?: string): Promise<AddResult> {
  if (typeof db.addMany === "function") return (await db.addMany([event], { relay }))[0]!;
  return (await db.add(event)) ? { ok: true } : { ok: false, reason: "error: the store refused the event" };
}
