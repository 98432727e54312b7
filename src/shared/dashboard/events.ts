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
  /** The part of `bytes` that remembers deletions. */
  tombstoneBytes: number;
  budgetBytes: number;
}

export interface StoreCharts {
  /** The most numerous first. */
  kinds: { kind: number; events: number; bytes: number }[];
  /** Oldest first, by the Unix second at which the UTC day of `created_at` starts. Empty days are left out. */
  days: { day: number; events: number }[];
}

export interface ExportPage {
  /** JSON Lines, each line ended. */
  lines: string;
  events: number;
  /** Where the next page starts, or null after the last one. */
  next: number | null;
}

/** The place of an event in the order of results. */
export type Position = Pick<NostrEvent, "created_at" | "id">;

export interface EventCalls {
  query(filters: Filter[]): Promise<NostrEvent[]>;
  /** Up to `filter.limit` matches that come after a position, newest first. A search is not ranked here. */
  queryAfter(filter: Filter, after: Position): Promise<NostrEvent[]>;
  count(filters: Filter[]): Promise<number>;
  /** In the order of the ids. */
  sources(ids: string[]): Promise<Sources[]>;
  /** Each item is the JSON text of one candidate event. */
  addTexts(texts: string[]): Promise<AddResult[]>;
  /** About 2 MiB of matches, in order of arrival. Start at 0. Limits are ignored. */
  exportPage(filters: Filter[], from: number): Promise<ExportPage>;
  /** Also removes protected events. */
  remove(filters: Filter[]): Promise<number>;
  /** Removes every event. Deleted events stay out, and keys, settings and app data stay. */
  clear(): Promise<void>;
  rebuildIndex(): Promise<void>;
  usage(): Promise<StoreUsage>;
  charts(): Promise<StoreCharts>;
  settings(): Promise<StoreSettings>;
  configure(settings: Partial<StoreSettings>): Promise<void>;
}
