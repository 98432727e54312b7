import type { AddResult, Filter, NostrEvent, Sources } from "../api.ts";

export interface StoreSettings {
  budgetBytes: number;
  /** Hex keys whose events are never evicted, and which sites cannot remove. */
  protectedAuthors: string[];
  /** Hex keys whose events are removed and refused. */
  bannedAuthors: string[];
}

export interface StoreUsage {
  events: number;
  /** What counts against the budget: the events' JSON, their indexes and the tombstones. */
  bytes: number;
  /** The part of `bytes` that the tombstones take. */
  tombstoneBytes: number;
  budgetBytes: number;
}

export interface StoreCharts {
  /** One entry for each kind, the most numerous first. */
  kinds: { kind: number; events: number; bytes: number }[];
  /** One entry for each UTC day that has events by `created_at`, oldest first. `day` is its start in Unix seconds. */
  days: { day: number; events: number }[];
}

export interface ExportPage {
  /** JSON Lines. Every line ends with a newline. */
  lines: string;
  events: number;
  /** Where the next page starts, or null after the last one. */
  next: number | null;
  /** How much of the store has been scanned, from 0 to 1. */
  share: number;
}

/** What an export includes besides public events. An event that is both counts as unpublished. */
export interface ExportOptions {
  unpublished?: boolean;
  personal?: boolean;
}

/** A site's attempt at publishing an event. */
export interface Attempt {
  site: string;
  /** The relays to which the site means to send it. */
  relays: string[];
  lastTryAt: number;
}

/** One line of a backup: an event with its provenance. A field that would be empty is left out. */
export interface EventRecord {
  event: NostrEvent;
  /** For a published personal event: the sites that added or loaded it. */
  holders?: string[];
  /** Present if the event is unpublished. Only these sites see it. */
  attempts?: Attempt[];
  /** For a personal event, each relay's address is followed by a space and the site that reported it. */
  sources?: Sources;
}

export interface EventDescription {
  personal: boolean;
  unpublished: boolean;
  /** The sites that added or loaded a personal or unpublished event. */
  sites: string[];
}

/** Identifies the events that one call has added, as ranges of sequence numbers. */
export type Receipt = [first: number, last: number][];

/** The position of an event in the order of results, for use as a pagination cursor. */
export type Position = Pick<NostrEvent, "created_at" | "id">;

export interface EventCalls {
  query(filters: Filter[]): Promise<NostrEvent[]>;
  /** Up to `filter.limit` matches that come after a position, newest first. A search is not ranked here. */
  queryAfter(filter: Filter, after: Position): Promise<NostrEvent[]>;
  count(filters: Filter[]): Promise<number>;
  /** Returns each event's sources, in the order of the ids. */
  sources(ids: string[]): Promise<Sources[]>;
  /** Each item is the JSON text of one candidate event. */
  addTexts(texts: string[]): Promise<AddResult[]>;
  /** Like `addTexts`, with a receipt for `countKept`. */
  importTexts(texts: string[]): Promise<{ results: AddResult[]; receipt: Receipt }>;
  /** Waits for any eviction that is due, and counts the receipts' events that are still stored. */
  countKept(receipts: Receipt[]): Promise<number>;
  /** Describes each event, in the order of the ids. An event that is not stored is neither personal nor unpublished. */
  describe(ids: string[]): Promise<EventDescription[]>;
  /** Returns the backup records of those events that are stored, in any order. `restoreTexts` accepts them as JSON. */
  records(ids: string[]): Promise<EventRecord[]>;
  /**
   * About 2 MiB of matches, in order of arrival. Start at 0. Limits are ignored. Unpublished and personal events are
   * left out unless the options ask for them.
   */
  exportPage(filters: Filter[], from: number, options?: ExportOptions): Promise<ExportPage>;
  /** Counts the matches that an export leaves out by default. */
  withheld(filters: Filter[]): Promise<Record<keyof ExportOptions, number>>;
  /**
   * Like `exportPage`, but each line is an `EventRecord`. `"own"` selects every protected, personal and unpublished
   * event, and `[{}]` the whole store.
   */
  backupPage(selection: "own" | Filter[], from: number): Promise<ExportPage>;
  /**
   * Verifies and adds the lines of a backup, and merges their provenance with what is stored. It evicts nothing: if the
   * store outgrows its budget, the budget is raised.
   */
  restoreTexts(lines: string[]): Promise<AddResult[]>;
  /**
   * Merges a backup's settings without removing any event: the larger budget, the protected authors of both, and the
   * bans of authors who are not protected and have no stored events. Resolves to the bans that it left out.
   */
  restoreSettings(settings: Partial<StoreSettings>): Promise<{ skippedBans: string[] }>;
  /** Removes the matching events, including protected ones. */
  remove(filters: Filter[]): Promise<number>;
  /** Removes every event. Tombstones, keys, settings and app data are kept, so deleted events still cannot be added. */
  clear(): Promise<void>;
  rebuildIndex(): Promise<void>;
  usage(): Promise<StoreUsage>;
  charts(): Promise<StoreCharts>;
  settings(): Promise<StoreSettings>;
  configure(settings: Partial<StoreSettings>): Promise<void>;
}
