import type { Announcement, NostrDB } from "../shared/api.ts";

export type * from "../shared/api.ts";
export { ERROR_NAMES, type ErrorName } from "../shared/errors.ts";
export { LIMITS } from "../shared/limits.ts";
export type { CacheOptions } from "./cache/options.ts";
export { findNostrDB, findProviders, watchProviders, type Provider } from "./discovery.ts";
export type { NipDB } from "./nip-db.ts";

/**
 * The `window.nostrdb.js` polyfill declares `nostrdb` and `nostrdbConfig` directly on `Window`, and TypeScript requires
 * two such declarations to be identical. An inherited property may be overridden, so Larder declares its own here. The
 * global variable below then adds Larder's calls to the polyfill's type.
 */
interface WithNostrDB {
  /** Undefined unless the user has the Larder extension or the page has another provider. */
  nostrdb?: "nostrdbConfig" extends keyof Window ? unknown : NostrDB;
}

declare global {
  interface Window extends WithNostrDB {}

  /** Read this as `window.nostrdb`. The bare name throws a `ReferenceError` where there is no provider. */
  var nostrdb: NostrDB | undefined;

  interface WindowEventMap {
    "nip:announceAPI": CustomEvent<Announcement>;
    "nip123:announceAPI": CustomEvent<Announcement>;
  }
}
