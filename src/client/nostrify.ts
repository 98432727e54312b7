import type { NStore } from "@nostrify/nostrify";
import type { Filter, NostrDB } from "../shared/api.ts";
import { LarderError } from "../shared/errors.ts";
import { addOne, withoutWaiting } from "./cache/cache.ts";
import { findNostrDB } from "./discovery.ts";

/** The provider's calls cannot be cancelled, so an abort only stops the wait. */
async function abortable<T>(signal: AbortSignal | undefined, call: () => Promise<T>): Promise<T> {
  if (!signal) return call();
  signal.throwIfAborted();
  return new Promise<T>((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    signal.addEventListener("abort", abort);
    call()
      .then(resolve, reject)
      .finally(() => signal.removeEventListener("abort", abort));
  });
}

/** The store as a Nostrify `NStore`. With no provider it is always empty. */
export function createNStore(db: NostrDB | undefined = findNostrDB()): Required<NStore> {
  return {
    event: (event, options) =>
      abortable(options?.signal, async () => {
        const result = db && (await addOne(db, event));
        // An old version or a deleted event is no fault of the caller's.
        if (result?.reason?.startsWith("invalid:")) throw new LarderError("InvalidEvent", result.reason);
      }),
    query: (filters, options) =>
      abortable(options?.signal, async () => (db ? withoutWaiting(db, db.query(filters as Filter[]), []) : [])),
    count: (filters, options) =>
      abortable(options?.signal, async () => ({
        count: db ? await withoutWaiting(db, db.count(filters as Filter[]), 0) : 0,
        approximate: false,
      })),
    async remove(filters, options) {
      await abortable(options?.signal, async () => db?.remove(filters as Filter[]));
    },
  };
}
