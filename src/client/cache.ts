import type { AddResult, Filter, NostrDB, NostrEvent } from "../shared/api.ts";
import { isEphemeral } from "../shared/kinds.ts";

/** `add` with a reason, where the provider gives one. */
export async function addOne(db: NostrDB, event: NostrEvent): Promise<AddResult> {
  if (typeof db.addMany === "function") return (await db.addMany([event]))[0]!;
  return (await db.add(event)) ? { ok: true } : { ok: false, reason: "error: the store refused the event" };
}

export interface Cache {
  query: (filters: Filter[]) => Promise<NostrEvent[]>;
  keep: (event: NostrEvent) => Promise<boolean>;
}

/**
 * The store as an SDK's cache. A store that is missing or failing looks empty, since the SDKs do not catch a cache's
 * rejection and would never go on to the relays.
 */
export function cacheOf(db: NostrDB | undefined): Cache {
  let warned: string | undefined;

  async function attempt<T>(call: (db: NostrDB) => Promise<T>, otherwise: T): Promise<T> {
    try {
      return db ? await call(db) : otherwise;
    } catch (error) {
      // After an extension update every call fails alike.
      if (warned !== String(error)) console.warn("nostr-larder: the cache was skipped.", error);
      warned = String(error);
      return otherwise;
    }
  }

  return {
    query: (filters) => attempt((db) => db.query(filters), []),
    // The store would hand an ephemeral event, such as a remote signer's message, to other sites.
    keep: async (event) => !isEphemeral(event.kind) && attempt((db) => db.add(event), false),
  };
}
