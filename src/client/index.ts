import type { Announcement, NostrDB } from "../shared/api.ts";

export type * from "../shared/api.ts";
export { ERROR_NAMES, type ErrorName } from "../shared/errors.ts";
export { LIMITS } from "../shared/limits.ts";
export type { CacheOptions } from "./cache/options.ts";
export { findNostrDB, findProviders, watchProviders, type Provider } from "./discovery.ts";
export type { NipDB } from "./nip-db.ts";

/**
 * The `window.nostrdb.js` polyfill declares `nostrdb` on `Window` itself, beside `nostrdbConfig`, and two such
 * declarations must be identical. An inherited one may be overridden, and the global then adds Larder's calls to it.
 */
interface WithNostrDB {
  /** Missing unless the user has Larder or another provider. */
  nostrdb?: "nostrdbConfig" extends keyof Window ? unknown : NostrDB;
}

declare global {
  interface Window extends WithNostrDB {}

  /** Read it as `window.nostrdb`: the bare name throws where there is no provider. */
  var nostrdb: NostrDB | undefined;

  interface WindowEventMap {
    "nip:announceAPI": CustomEvent<Announcement>;
    "nip123:announceAPI": CustomEvent<Announcement>;
  }
}
