import type { NostrDB } from "../shared/api.ts";

export type * from "../shared/api.ts";
export { ERROR_NAMES, type ErrorName } from "../shared/errors.ts";
export { LIMITS } from "../shared/limits.ts";
export { findNostrDB, findProviders, watchProviders, type Provider } from "./discovery.ts";

declare global {
  interface Window {
    /** Missing unless the user has Larder or another provider. */
    nostrdb?: NostrDB;
  }
}
