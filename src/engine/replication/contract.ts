import type { Delivery } from "../../shared/api.ts";
import type { MirrorCalls } from "../../shared/dashboard/mirrors.ts";
import type { ParsedFilter } from "../protocol/filter.ts";
import type { PackedEvent } from "../protocol/packed.ts";
import type { Viewer } from "../store/contract.ts";

/** The event store's calls that reach past this device. A viewer sees of their answers what it would see in the store. */
export interface Replication {
  /** The store's answer, merged with the archive relay's when there is one. */
  query(filters: ParsedFilter[], viewer?: Viewer): Promise<PackedEvent[]>;
  replaceable(kind: number, author: string, identifier: string, viewer?: Viewer): Promise<PackedEvent | undefined>;
  /** Stores what the user's relays have, for the viewer's site, and answers like `query`. Never with sync events. */
  load(filters: ParsedFilter[], viewer?: Viewer): Promise<PackedEvent[]>;
  /** The event is unpublished, and so its site's own, until a relay accepts it. */
  broadcast(candidate: unknown, viewer?: Viewer): Promise<Delivery>;
  /** Takes the viewer's unpublished events among these out of the store and the publish queue, and counts them. */
  discardUnpublished(ids: string[], viewer?: Viewer): Promise<number>;
  /** Starts an update of each mirror that is over a minute old, and does not wait for its end. */
  refreshMirrors(): Promise<void>;
  /** Picks up mirrors and forwarding after the worker starts. */
  resume(): Promise<void>;
  dashboard: MirrorCalls;
}
