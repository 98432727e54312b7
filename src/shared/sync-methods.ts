/** The sync calls as a page sends them to the worker, and the names under which `supports()` announces them. */

/** A private or shared namespace, as the first argument of a call. */
export interface NamespaceTarget {
  name: string;
  private?: true;
  secret?: string;
  relays?: string[];
  /** It came from an invitation, so a stranger may have chosen its relays. */
  invited?: true;
}

/** Their first argument is the namespace: its name, a `NamespaceTarget`, or null for the site's own. */
export type SyncMethod =
  | "publish"
  | "fetch"
  | "syncAll"
  | "history"
  | "unpublish"
  | "watch"
  | "categories"
  | "maps"
  | "invite"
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

export const SYNC_FEATURES = ["sync", "cached", "categories", "maps", "pendingNames", "namespaces"];

/**
 * Stands in for a version in a watch's cursor. The watch then begins with the current value, even if this page wrote
 * it.
 */
export const SEND_CURRENT = "";

/** The answer to a cached `fetch` when this device does not know the category. */
export const UNKNOWN = "unknown";
