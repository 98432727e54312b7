import type { Delivery, Synced, SyncProblem } from "../api.ts";

export interface AppDataItem {
  name: string;
  /** A `secretMap` can be read only by a page that knows its secret. */
  type: "category" | "map" | "secretMap";
  updatedAt: number;
  bytes: number;
  status: Delivery["status"];
  problems: SyncProblem[];
}

export interface NamespaceSummary {
  name: string;
  bytes: number;
  items: AppDataItem[];
}

export interface OutboxSummary {
  /** Writes and broadcasts that no relay has accepted yet. */
  unsent: number;
  problems: (SyncProblem & { namespace?: string })[];
}

/** A stored version, with the name by which `restore` finds it. */
export type Version = Synced & { version: string };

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
  outbox(): Promise<OutboxSummary>;
  /** Forgets backoff and refusals, and sends everything now. */
  retry(): Promise<void>;
  /** App data for a backup, a few megabytes at a time. */
  dump(after?: string): Promise<DumpPage>;
  /** Merges a page of a dump: newer values stay, and what relays may lack is sent. Resolves to the number of items read. */
  merge(dump: string): Promise<number>;
}
