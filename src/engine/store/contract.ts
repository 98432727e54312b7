import type { AddResult, NostrEvent, Sources, UnpublishedEvent } from "../../shared/api.ts";
import type { EventCalls, EventRecord, Position } from "../../shared/dashboard/events.ts";
import type { Teardown } from "../platform/contract.ts";
import type { ParsedFilter } from "../protocol/filter.ts";
import type { PackedEvent } from "../protocol/packed.ts";

/** The site on whose behalf a call is made. A call without one sees everything. */
export interface Viewer {
  site: string;
  /** A second holder, whose personal and unpublished events this one sees and may remove as its own. */
  inherits?: string;
  /** The user lets it see the personal events that other sites brought. */
  seesPersonal: boolean;
}

/** Where the candidates of one `add` came from. */
export interface Provenance {
  /** The site that added or loaded them. It sees the personal ones from then on. */
  site?: string;
  /** As in `Viewer`. New events are held by `site` alone. */
  inherits?: string;
  /** As in `Viewer`. Without it, the answers do not tell a site what it cannot see. */
  seesPersonal?: boolean;
  /** For each candidate, the relay that showed it. */
  relays?: (string | undefined)[];
  /** No relay has taken them. They stay their site's own until a relay or a plain `add` confirms them. */
  unpublished?: boolean;
  /** With `unpublished`: the relays to which the site means to send them. */
  targets?: string[];
  /** With `unpublished`: when the site last tried to send them, if not now. */
  lastTryAt?: number;
  /** Only updates the events that are still stored, and adds none. */
  onlyStored?: boolean;
  /** For each candidate of a restore, the holders and sources that the backup recorded. */
  recorded?: Pick<EventRecord, "holders" | "sources">[];
}

/** Events that eviction and `remove` must leave. Unpublished events are never evicted, whatever is protected. */
export interface Protection {
  authors?: string[];
  ids?: string[];
  /** Spares those authors and ids from eviction only, so that a site can still `remove` them. */
  removable?: boolean;
  /** Spares from eviction, but not from `remove`, whatever arrived after this sequence number. */
  after?: number;
}

export interface Arrivals {
  events: PackedEvent[];
  /** The sequence number to go on from. */
  through: number;
  more: boolean;
}

/** Where a stream stood when its page lost the worker. */
export interface Resume {
  after: number;
  /** Ids that the page holds, of which it wants to know the ones now gone. */
  held: string[];
}

export interface StreamBatch {
  added: PackedEvent[];
  removed: string[];
  through: number;
}

export interface EventStore {
  /** Opens the database ahead of a call. Any call does so itself. */
  open(): Promise<void>;
  /**
   * Checks anything at all, and resolves once the good events are committed. Copies of one event, stored or still
   * in flight, cost one signature check between them. Callers bound what they have in flight: about 2,000 is plenty.
   */
  add(candidates: unknown[], provenance?: Provenance): Promise<AddResult[]>;
  /** Records that a relay showed or accepted these events, if they are stored. That publishes unpublished ones. */
  confirm(ids: string[], relay: string): Promise<void>;
  /** In the order of the ids. An event that is not stored, or is hidden, has none. */
  sources(ids: string[], viewer?: Viewer): Promise<Sources[]>;
  /** The viewer's unpublished events, newest first. */
  unpublished(viewer?: Viewer): Promise<UnpublishedEvent[]>;
  /** Removes those of the events that are the viewer's and still unpublished, and counts them. */
  discardUnpublished(ids: string[], viewer?: Viewer): Promise<number>;
  /** Gives one site's personal and unpublished events to another, and counts them. It is safe to repeat. */
  transfer(from: string, to: string): Promise<number>;
  /** Deletes a site's personal and unpublished events, and counts them. Any other holder keeps its own copy. */
  forget(site: string): Promise<number>;
  /**
   * What `add` checks, without storing: keeps the candidates that are valid, and not expired, deleted, banned or
   * superseded by a stored version.
   */
  vet(candidates: unknown[]): Promise<NostrEvent[]>;
  /** Checks shape, size, id and signature without storing. A later `add` of the same objects does not check again. */
  verify(events: NostrEvent[]): Promise<boolean[]>;
  query(filters: ParsedFilter[], viewer?: Viewer): Promise<PackedEvent[]>;
  count(filters: ParsedFilter[], viewer?: Viewer): Promise<number>;
  replaceable(kind: number, author: string, identifier: string, viewer?: Viewer): Promise<PackedEvent | undefined>;
  lookup(text: string, limit: number, viewer?: Viewer): Promise<{ pubkey: string }[]>;
  remove(filters: ParsedFilter[], viewer?: Viewer): Promise<number>;
  /** The id and time of every published match, in no order, with no limit. */
  positions(filter: ParsedFilter): Promise<Position[]>;
  /** Up to `most` published matches (and about 2 MiB) in order of arrival. Each stored event has a sequence number from 1 up. */
  arrivals(filters: ParsedFilter[], after: number, most: number): Promise<Arrivals>;
  /** How many published events arrived after a sequence number. */
  countAfter(after: number): Promise<number>;
  /** The first batch is the stored result, or what was missed since `resume`. Resolves after sending it. */
  stream(
    filters: ParsedFilter[],
    resume: Resume | undefined,
    send: (batch: StreamBatch) => void,
    viewer?: Viewer,
  ): Promise<Teardown>;
  /** Runs after each commit that stored an event. */
  onStored(listener: () => void): Teardown;
  /** Runs after the user has cleared the store. */
  onCleared(listener: () => void): Teardown;
  /** Adds a source that is asked before every eviction and `remove`. */
  protect(source: () => Promise<Protection>): void;
  dashboard: EventCalls;
}
