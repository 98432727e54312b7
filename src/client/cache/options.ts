import type { NostrEvent } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import { findNostrDB } from "../discovery.ts";
import type { AnyProvider, NipDB } from "../nip-db.ts";

export interface CacheOptions {
  /** The provider to use. It defaults to the first one found. */
  db?: NipDB;
  /** How long a cached profile or list counts as fresh after a relay last sent it, in seconds. The default is a day. */
  maxAge?: number;
  /** Decides which events are stored. An event for which it returns false stays out of the store. */
  keep?: (event: NostrEvent) => boolean;
}

export interface CacheSettings extends Required<Omit<CacheOptions, "db">> {
  db: AnyProvider | undefined;
}

const DAY = 24 * 60 * 60;

/** Normalises an adapter's argument, which is either a provider or an options object that may contain one. */
export function optionsOf<Options extends CacheOptions>(given: NipDB | Options | undefined): Partial<Options> {
  if (given && typeof given !== "object") {
    throw new LarderError("InvalidArgument", "An adapter takes a provider, or options such as { db }.");
  }
  const { query, add } = (given ?? {}) as Partial<NipDB>;
  const isProvider = typeof query === "function" || typeof add === "function";
  return ((isProvider ? { db: given } : given) ?? {}) as Partial<Options>;
}

export function settingsOf(given: NipDB | CacheOptions | undefined): CacheSettings {
  const { db = findNostrDB(), maxAge = DAY, keep = () => true } = optionsOf(given);
  if (typeof maxAge !== "number" || !(maxAge >= 0)) {
    throw new LarderError("InvalidArgument", "maxAge must be a number of seconds, 0 or more.");
  }
  if (typeof keep !== "function") throw new LarderError("InvalidArgument", "keep must be a function of an event.");
  return { db, maxAge, keep };
}
