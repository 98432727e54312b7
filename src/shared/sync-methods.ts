/** The sync calls as a page sends them to the worker, and the names under which `supports()` announces them. */

/** Their first argument is the namespace, or null for the site's own. */
export type SyncMethod =
  | "publish"
  | "fetch"
  | "syncAll"
  | "history"
  | "unpublish"
  | "watch"
  | "categories"
  | "maps"
  | "getStatus"
  | "getPubkey"
  | "getRelays"
  | "addRelay"
  | "removeRelay"
  | "mapRead"
  | "mapWrite"
  | "mapClear"
  | "mapRefresh"
  | "mapDestroy"
  | "mapWatch";

export const SYNC_FEATURES = ["sync", "cached", "categories", "maps", "pendingNames"];

/** In place of a version that a page has seen: a watch must begin with the current value, even if the page wrote it. */
export const SEND_CURRENT = "";

/** The answer to a cached `fetch` when this device does not know the category. */
export const UNKNOWN = "unknown";
