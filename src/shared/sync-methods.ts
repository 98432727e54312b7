/** The sync calls as a page sends them to the worker, and the names under which `supports()` announces them. */

/** Their first argument is the namespace, or null for the site's own. */
export type SyncMethod =
  | "publish"
  | "fetch"
  | "syncAll"
  | "history"
  | "unpublish"
  | "watch"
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

export const SYNC_FEATURES = ["sync"];
