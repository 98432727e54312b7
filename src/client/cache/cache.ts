import type { AddResult, Filter, NostrDB, NostrEvent } from "../../shared/api.ts";
import { isEphemeral } from "../../shared/kinds.ts";

/** `add` with a reason, where the provider gives one. */
export async function addOne(db: NostrDB, event: NostrEvent): Promise<AddResult> {
  if (typeof db.addMany === "function") return (await db.addMany([event]))[0]!;
  return (await db.add(event)) ? { ok: true } : { ok: false, reason: "error: the store refused the event" };
}

/** NDK gives a cache 10 s, and then takes its silence for "no such event" without asking a relay. */
const READ_DEADLINE_MS = 3000;

/** The read's result, or `empty` if it would wait for the user or the store is stuck. An unasked user is still asked. */
export function withoutWaiting<T>(db: NostrDB, read: Promise<T>, empty: T): Promise<T> {
  return new Promise((resolve, reject) => {
    const deadline = setTimeout(resolve, READ_DEADLINE_MS, empty);
    read.finally(() => clearTimeout(deadline)).then(resolve, reject);
    if (typeof db.access === "function") db.access().then((state) => state === "unasked" && resolve(empty), reject);
  });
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
    query: (filters) => attempt((db) => withoutWaiting(db, db.query(filters), []), []),
    // The store would hand an ephemeral event, such as a remote signer's message, to other sites.
    keep: async (event) => !isEphemeral(event.kind) && attempt((db) => db.add(event), false),
  };
}
