/** A write transaction while it is being prepared: every event that it concerns, as it is and as it will be. */
import type { NostrEvent, Sources } from "../../../shared/api.ts";
import type { PackedEvent } from "../../protocol/packed.ts";
import type { Catalog } from "../index/catalog.ts";
import { seqOf, type Hit } from "../index/segment.ts";
import { eachEvent } from "../read/events.ts";
import { snapshotOf, type Snapshot } from "../read/snapshot.ts";
import type { Visibility } from "../visibility.ts";

/** An authentic event, with all that storing it needs. */
export interface Checked {
  packed: PackedEvent;
  /** The bytes and the hash of its JSON. */
  size: number;
  fingerprint: number;
  words: Map<string, number>;
}

/** What the store keeps about an event beside its text. It is replaced, never changed. */
export interface Attributes {
  visibility: Visibility;
  sources: Sources;
}

export interface Edit {
  event: NostrEvent;
  packed(): PackedEvent;
  /** Its row and attributes, if it is stored. */
  hit?: Hit;
  before?: Attributes;
  /** Undefined if it is to be removed. */
  after?: Attributes;
  /** Set if it gets a new row. An event that is published at last gets one too, to count as a new arrival. */
  fresh?: Checked;
  /** If it is removed, its words must leave the index too. They may stay for a while after a mere replacement or eviction. */
  erase?: boolean;
}

export interface Change {
  snapshot: Snapshot;
  /** By id. */
  edits: Map<string, Edit>;
  /** The same, for those that are stored, by sequence number. */
  stored: Map<number, Edit>;
  /** New tombstones, and the site that brought their requests. */
  tombstones: Map<string, number>;
  site: string | undefined;
}

export function beginChange(catalog: Catalog, site?: string): Change {
  return { snapshot: snapshotOf(catalog), edits: new Map(), stored: new Map(), tombstones: new Map(), site };
}

/** Takes a stored event into the change, unaltered. Its page of sources must have been read. */
export function includeKnown(change: Change, hit: Hit, event: NostrEvent, packed: () => PackedEvent): Edit {
  const seq = seqOf(hit);
  if (change.stored.has(seq)) return change.stored.get(seq)!;
  const { visibility, sources } = change.snapshot.catalog;
  const before = { visibility: visibility.get(seq), sources: sources.get(seq) };
  const edit = { event, packed, hit, before, after: before };
  change.edits.set(event.id, edit);
  change.stored.set(seq, edit);
  return edit;
}

/** Reads stored events, and takes them into the change unaltered. */
export async function include(change: Change, hits: Hit[]): Promise<Edit[]> {
  const unread = hits.filter((hit) => !change.stored.has(seqOf(hit)));
  await change.snapshot.catalog.sources.load(unread.map(seqOf));
  await eachEvent(change.snapshot, unread, (event, hit, packed) => includeKnown(change, hit, event, () => packed));
  return hits.map((hit) => change.stored.get(seqOf(hit))!);
}
