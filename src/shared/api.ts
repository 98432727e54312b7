/** The API of `window.nostrdb`. Provider, worker and client all derive from these declarations. */
import type { Delivery, EventStoreApi } from "./api/events.ts";
import type { NamespaceOptions, SharedNamespace, SyncApi, WriteStatus } from "./api/sync.ts";

export type * from "./api/events.ts";
export type * from "./api/sync.ts";

export interface NostrDB<Status extends WriteStatus = Delivery["status"]> extends EventStoreApi, SyncApi<Status> {
  /** Throws if the options are wrong. Equal arguments give the same object. */
  namespace(name: string, options: NamespaceOptions): SharedNamespace<Status>;
  namespace(name: string): SyncApi<Status>;
  /** The namespace that `invite` made the link for. The link may be part of a longer address. Throws if it is malformed. */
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
