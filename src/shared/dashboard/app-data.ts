import type { Delivery, Synced, SyncProblem } from "../api.ts";

export interface AppDataItem {
  name: string;
  /** A `secretMap` can be read only with a secret that is not at hand. So can any item of a locked private namespace. */
  type: "category" | "map" | "secretMap";
  updatedAt: number;
  bytes: number;
  status: Delivery["status"];
  problems: SyncProblem[];
}

export interface NamespaceSummary {
  /** The name that the app gave it. */
  name: string;
  /** What the other calls take as `namespace`, where that is not the name. */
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

/** A broadcast that no relay has accepted, or that one refuses. */
export interface QueuedBroadcast {
  id: string;
  kind: number;
  /** The start of its content. */
  preview: string;
  unsent: boolean;
  refusals: { url: string; reason: string }[];
}

/** How far app data has moved to a relay, or from one that was removed. */
export interface RelayMove {
  url: string;
  /** `waiting` and `removed` wait for the relays in `unread` to answer. */
  state: "reading" | "waiting" | "copying" | "done" | "removed";
  /** Values and documents of maps. */
  total: number;
  copied: number;
  unread: string[];
}

export interface SoleHoldings {
  /** Categories and maps that no other relay has in full. */
  count: number;
  /** False when the relay did not answer. */
  isKnown: boolean;
  /** How many relays would be left. */
  others: number;
}

export interface Version extends Synced {
  /** The name by which `restore` finds this version. */
  version: string;
  /** This device wrote it, and a concurrent write from another device won. */
  lost?: boolean;
}

export interface DumpPage {
  /** Whole items with their history, as versioned JSON. Values are still ciphertext. */
  text: string;
  /** What to ask for the next page with, or null after the last one. */
  next: string | null;
  /** The number of items on later pages. */
  left: number;
}

export interface AppDataCalls {
  /** Needs no unlocked key. */
  namespaces(): Promise<NamespaceSummary[]>;
  /** From this device's copy, newest first. */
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
  /** The first 50. */
  broadcasts(): Promise<QueuedBroadcast[]>;
  discardBroadcasts(eventIds: string[]): Promise<number>;
  moves(): Promise<RelayMove[]>;
  /** Asks the relays what only this one holds. */
  soleHoldings(url: string): Promise<SoleHoldings>;
  /** Removes a relay, once what it alone holds is safe in the publish queue. */
  removeRelay(url: string): Promise<void>;
  /** Stops waiting for a relay whose data could not be read. */
  abandonRelay(url: string): Promise<void>;
  /** Forgets backoff and refusals, and sends everything now. */
  retry(): Promise<void>;
  /** App data for a backup, a few megabytes at a time. */
  dump(after?: string): Promise<DumpPage>;
  /** Merges a page of a dump: newer values stay, and what relays may lack is sent. Resolves to the number of items read. */
  merge(dump: string): Promise<number>;
}
