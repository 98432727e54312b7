/**
 * Wraps the store for use as an SDK's cache. A store that is missing, failing, stuck or not yet allowed looks empty,
 * because the SDKs do not catch a cache's errors, and do not ask the relays until the cache has answered.
 */
import type { AddResult, Filter, NostrEvent } from "../../shared/api.ts";
import { isEphemeral } from "../../shared/kinds.ts";
import { CACHE_WAIT_MS, FINAL_WAIT_MS, overdueError, withDeadline } from "../deadline.ts";
import type { AnyProvider, NipDB } from "../nip-db.ts";
import { settingsOf, type CacheOptions } from "./options.ts";
import { readEntries, type Entry } from "./reads.ts";
import { addSeen, addUnpublished } from "./writes.ts";

export interface WaitOptions<T> {
  /**
   * Set when no relay will be asked afterwards. The call then keeps waiting for a store that is slow but responsive.
   */
  final?: boolean;
  /** Receives the answer if it arrives after the call has stopped waiting. */
  late?: (value: T) => void;
}

export interface Cache {
  readonly db: AnyProvider | undefined;
  /** Runs any call on the provider, and returns `otherwise` if the call fails or times out. */
  attempt<T>(call: (db: AnyProvider) => Promise<T>, otherwise: T, options?: WaitOptions<T>): Promise<T>;
  read(filters: Filter[], options?: WaitOptions<Entry[]>): Promise<Entry[]>;
  /** Stores an event with the relays that sent or accepted it. */
  keep(event: NostrEvent, relays?: string[]): Promise<boolean>;
  /** Stores an event as unpublished, visible to this site only, with the relays that it is meant for. */
  keepUnpublished(event: NostrEvent, relays?: string[]): Promise<boolean>;
}

export function createCache(given: NipDB | CacheOptions | undefined): Cache {
  const { db, maxAge, keep } = settingsOf(given);
  let warned: string | undefined;

  function warn(error: unknown): void {
    // After an extension update every call fails with the same error, so repeats are not logged.
    if (warned !== String(error)) console.warn("nostr-larder: the cache was skipped.", error);
    warned = String(error);
  }

  const attempt: Cache["attempt"] = async (call, otherwise, { final, late } = {}) => {
    if (!db) return otherwise;
    try {
      const answer = call(db);
      const outcome = await withDeadline(db, answer, final ? FINAL_WAIT_MS : CACHE_WAIT_MS);
      if (!outcome.skipped) return outcome.value;
      if (outcome.skipped === "overdue") warn(overdueError());
      answer.then(late).catch(warn);
    } catch (error) {
      warn(error);
    }
    return otherwise;
  };

  const writer =
    (add: (db: AnyProvider, event: NostrEvent, relays: string[]) => Promise<AddResult>) =>
    (event: NostrEvent, relays: string[] = []): Promise<boolean> =>
      // Ephemeral events are left out, because the store would pass them on to other sites. A remote signer's message
      // is one.
      attempt(async (db) => !isEphemeral(event.kind) && !!keep(event) && (await add(db, event, relays)).ok, false, {
        final: true,
      });

  return {
    db,
    attempt,
    read: (filters, options) => attempt((db) => readEntries(db, filters, maxAge), [], options),
    keep: writer(addSeen),
    keepUnpublished: writer(addUnpublished),
  };
}
