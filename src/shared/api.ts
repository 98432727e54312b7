/** The API of `window.nostrdb`. Provider, worker and client all derive from these declarations. */
import type { Delivery, EventStoreApi } from "./api/events.ts";
import type { NamespaceOptions, SharedNamespace, SyncApi, WriteStatus } from "./api/sync.ts";

export type * from "./api/events.ts";
export type * from "./api/sync.ts";

/** A store of verified Nostr events, together with encrypted app data that syncs between devices. */
export interface NostrDB<Status extends WriteStatus = Delivery["status"]> extends EventStoreApi, SyncApi<Status> {
  /**
   * Opens a private namespace (`private: true`) or a shared one (`secret`). Relays cannot read the names in either.
   * Throws if the options are invalid. The same arguments return the same object.
   */
  namespace(name: string, options: NamespaceOptions): SharedNamespace<Status>;
  /** Opens a namespace that several apps can share. It has the same sync calls as the site's own namespace. */
  namespace(name: string): SyncApi<Status>;
  /**
   * Opens the namespace that a link from `invite` leads to. The link may be part of a longer URL. Throws if it is
   * malformed.
   */
  join(link: string): SharedNamespace<Status>;
}

/** The `detail` of a `nip:announceAPI` event. */
export interface Announcement {
  readonly nip: "DB";
  readonly uuid: string;
  readonly name: string;
  readonly description: string;
  readonly icon: string;
  readonly api: NostrDB;
}
