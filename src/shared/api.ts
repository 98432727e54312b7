/** The API of `window.nostrdb`. Provider, worker and client all derive from these declarations. */
import type { Delivery, EventStoreApi } from "./api/events.ts";
import type { SyncApi, WriteStatus } from "./api/sync.ts";

export type * from "./api/events.ts";
export type * from "./api/sync.ts";

export interface NostrDB<Status extends WriteStatus = Delivery["status"]> extends EventStoreApi, SyncApi<Status> {
  namespace(name: string): SyncApi<Status>;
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
