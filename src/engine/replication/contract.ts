import type { Delivery } from "../../shared/api.ts";
import type { MirrorCalls } from "../../shared/dashboard/mirrors.ts";
import type { ParsedFilter } from "../protocol/filter.ts";
import type { PackedEvent } from "../protocol/packed.ts";

/** The event store's calls that reach past this device. */
export interface Replication {
  /** The store's answer, merged with the archive relay's when there is one. */
  query(filters: ParsedFilter[]): Promise<PackedEvent[]>;
  replaceable(kind: number, author: string, identifier: string): Promise<PackedEvent | undefined>;
  load(filters: ParsedFilter[]): Promise<PackedEvent[]>;
  broadcast(candidate: unknown): Promise<Delivery>;
  /** Picks up mirrors and forwarding after the worker starts. */
  resume(): Promise<void>;
  dashboard: MirrorCalls;
}
