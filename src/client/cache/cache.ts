/**
 * The store as an SDK's cache. A store that is missing, failing, stuck or not yet allowed looks empty, since the SDKs
 * neither catch a cache's rejection nor go on to the relays without its answer.
 */
import type { AddResult, Filter, NostrEvent } from "../../shared/api.ts";
import { isEphemeral } from "../../shared/kinds.ts";
import { CACHE_WAIT_MS, FINAL_WAIT_MS, overdueError, withoutWaiting } from "../deadline.ts";
import type { AnyProvider, NipDB } from "../nip-db.ts";
import { settingsOf, type CacheOptions } from "./options.ts";
import { readEntries, type Entry } from "./reads.ts";
import { addSeen, addUnpublished } from "./writes.ts";

export interface WaitOptions<T> {
  /** No relay will be asked, so a store that is slow but alive is waited for. */
  final?: boolean;
  /** Gets the answer after all, if it was not waited for. */
  late?: (value: T) => void;
}

export interface Cache {
  readonly db: AnyProvider | undefined;
  /** Any call, with `otherwise` in place of an answer that fails or does not come. */
  attempt<T>(call: (db: AnyProvider) => Promise<T>, otherwise: T, options?: WaitOptions<T>): Promise<T>;
  read(filters: Filter[], options?: WaitOptions<Entry[]>): Promise<Entry[]>;
  /** Stores an event with the relays that showed or accepted it. */
  keep(event: NostrEvent, relays?: string[]): Promise<boolean>;
  /** Stores an event for this site alone, with the relays that it is meant for. */
  keepUnpublished(event: NostrEvent, relays?: string[]): Promise<boolean>;
}

export function createCache(given: NipDB | CacheOptions | undefined): Cache {
  const { db, maxAge, keep } = settingsOf(given);
  let warned: string | undefined;

  function warn(error: unknown): void {
    // After an extension update every call fails alike.
    if (warned !== String(error)) console.warn("nostr-larder: the cache was skipped.", error);
    warned = String(error);
  }

  const attempt: Cache["attempt"] = async (call, otherwise, { final, late } = {}) => {
    if (!db) return otherwise;
    try {
      const answer = call(db);
      const outcome = await withoutWaiting(db, answer, final ? FINAL_WAIT_MS : CACHE_WAIT_MS);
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
      // The store would hand an ephemeral event, such as a remote signer's message, to other sites.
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
