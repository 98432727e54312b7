import type { Delivery, Synced, SyncProblem } from "../api.ts";

export interface AppDataItem {
  name: string;
  /**
   * A `secretMap` cannot be read here, because Larder does not have its secret. Items of a locked private namespace
   * have this type too.
   */
  type: "category" | "map" | "secretMap";
  updatedAt: number;
  bytes: number;
  status: Delivery["status"];
  problems: SyncProblem[];
}

export interface NamespaceSummary {
  /** The name that the app gave it. */
  name: string;
  /** What to pass as `namespace` to the other calls, if that differs from the name. */
  id?: string;
  /** Absent for an ordinary namespace. */
  visibility?: "private" | "shared";
  /** The relays that an app has named for it or for one of its secret maps, instead of the user's. */
  relays?: string[];
  bytes: number;
  items: AppDataItem[];
}

export interface PublishQueueSummary {
  /** Writes and broadcasts that no relay has accepted yet. */
  unsent: number;
  problems: (SyncProblem & { namespace?: string })[];
}

/** A broadcast that no relay has accepted yet, or that some relay refuses. */
export interface QueuedBroadcast {
  id: string;
  kind: number;
  /** The start of its content. */
  preview: string;
  unsent: boolean;
  refusals: { url: string; reason: string }[];
}

/** The progress of copying app data to a new relay, or from a removed one. */
export interface RelayMove {
  url: string;
  /** In the states `waiting` and `removed`, the move waits for the relays in `unread` to answer. */
  state: "reading" | "waiting" | "copying" | "done" | "removed";
  /** The number of values and map documents to copy. */
  total: number;
  copied: number;
  unread: string[];
}

export interface SoleHoldings {
  /** The number of categories and maps that no other relay has in full. */
  count: number;
  /** False when the relay did not answer. */
  isKnown: boolean;
  /** How many relays would be left. */
  others: number;
}

export interface Version extends Synced {
  /** The version's id, which `restore` takes. */
  version: string;
  /** This device wrote it, and a concurrent write from another device won. */
  lost?: boolean;
}

export interface DumpPage {
  /** Complete items with their history, as versioned JSON. The values are still encrypted. */
  text: string;
  /** The cursor for the next page, or null after the last page. */
  next: string | null;
  /** The number of items on later pages. */
  left: number;
}

export interface AppDataCalls {
  /** Lists the namespaces and their items. It works while the key is locked. */
  namespaces(): Promise<NamespaceSummary[]>;
  /** Lists a category's versions from this device's copy, newest first. */
  history(namespace: string, category: string): Promise<Version[]>;
  /** This device's current value. */
  value(namespace: string, category: string): Promise<Version | null>;
  /** Publishes an earlier value again, as the newest. */
  restore(namespace: string, category: string, version: string): Promise<Delivery>;
  mapEntries(namespace: string, name: string): Promise<[string, unknown][]>;
  /** This device's writes to a map that lost a conflict. */
  mapLosses(namespace: string, name: string): Promise<Synced[]>;
  publishQueue(): Promise<PublishQueueSummary>;
  /** Stops showing lost writes as problems. They stay in the history. */
  dismissLosses(): Promise<void>;
  /** Lists the first 50 queued broadcasts. */
  broadcasts(): Promise<QueuedBroadcast[]>;
  discardBroadcasts(eventIds: string[]): Promise<number>;
  moves(): Promise<RelayMove[]>;
  /** Asks the relays which data only this relay holds. */
  soleHoldings(url: string): Promise<SoleHoldings>;
  /** Removes a relay, after the data that only it holds has been saved in the publish queue. */
  removeRelay(url: string): Promise<void>;
  /** Stops waiting for a relay whose data could not be read. */
  abandonRelay(url: string): Promise<void>;
  /** Forgets backoff and refusals, and sends everything now. */
  retry(): Promise<void>;
  /** App data for a backup, a few megabytes at a time. */
  dump(after?: string): Promise<DumpPage>;
  /**
   * Merges a page of a dump into this device's data. Newer local values are kept, and whatever the relays may lack is
   * sent to them. Resolves to the number of items read.
   */
  merge(dump: string): Promise<number>;
}
