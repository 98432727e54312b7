/** What every provider has, and how to learn what else it has. */
import type { AddResult, Filter, NostrDB, NostrEvent } from "../shared/api.ts";

/** NIP-DB's own calls. Adapters and hooks take any provider that has them, such as the `window.nostrdb.js` polyfill. */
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

/** `supports()`, asked once. A provider that fails to say has no features, and is asked again next time. */
export function featuresOf(db: NipDB): Promise<ReadonlySet<string>> {
  if (!features.has(db)) {
    const ask = async (): Promise<Set<string>> => new Set(await db.supports());
    const forget = (): Set<string> => (features.delete(db), new Set());
    features.set(db, ask().catch(forget));
  }
  return features.get(db)!;
}

/** `add` with a reason, where the provider gives one. One that records no sources ignores the relay. */
export async function addOne(db: AnyProvider, event: NostrEvent, relay?: string): Promise<AddResult> {
  if (typeof db.addMany === "function") return (await db.addMany([event], { relay }))[0]!;
  return (await db.add(event)) ? { ok: true } : { ok: false, reason: "error: the store refused the event" };
}
