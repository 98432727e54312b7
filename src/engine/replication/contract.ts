import type { BroadcastResult, ListenStatus } from "../../shared/api.ts";
import type { MirrorCalls } from "../../shared/dashboard/mirrors.ts";
import type { NetworkCalls } from "../../shared/dashboard/network.ts";
import type { Teardown } from "../platform/contract.ts";
import type { ParsedFilter } from "../protocol/filter.ts";
import type { PackedEvent } from "../protocol/packed.ts";
import type { Identity } from "../relays/contract.ts";
import type { Viewer } from "../store/contract.ts";

/** Which addresses a host may dial besides the user's relays and public `wss://` ones. */
export interface AddressRule {
  /** Any address that the site names. True where the engine is the site's own. */
  trustsSite: boolean;
  /** Loopback addresses found in relay lists and hints. True for an app that itself runs on loopback. */
  allowsLoopback: boolean;
}

/** A page's signer, for relays that demand a log-in. */
export interface PageIdentity extends Identity {
  /** It has been given a challenge, and may be waiting for the user. */
  isSigning(): boolean;
}

/** A page's network options, checked. */
export interface RelayOptions {
  routing?: boolean;
  /** Normal addresses. */
  relays?: string[];
  identity?: PageIdentity;
}

export interface LoadRequest extends RelayOptions {
  strict?: boolean;
  signal?: AbortSignal;
}

export interface ListenRequest extends RelayOptions {
  /** The page has listened since this Unix second through an engine that has stopped, so there may be a gap. */
  since?: number;
}

/** The event store's calls that reach past this device. A viewer sees of their answers what it would see in the store. */
export interface Replication {
  /** The store's answer, merged with the archive relay's when there is one. */
  query(filters: ParsedFilter[], viewer?: Viewer): Promise<PackedEvent[]>;
  replaceable(kind: number, author: string, identifier: string, viewer?: Viewer): Promise<PackedEvent | undefined>;
  /** Stores what the relays have, for the viewer's site, and answers like `query`. Never with sync events. */
  load(filters: ParsedFilter[], viewer?: Viewer, request?: LoadRequest): Promise<PackedEvent[]>;
  /** Like `load`, and then stores new matches until the teardown is called. Reports the first status at once. */
  listen(
    filters: ParsedFilter[],
    viewer: Viewer | undefined,
    request: ListenRequest,
    report: (status: ListenStatus) => void,
  ): Promise<Teardown>;
  /** The event is unpublished, and so its site's own, until a relay accepts it. */
  broadcast(candidate: unknown, viewer?: Viewer, options?: RelayOptions): Promise<BroadcastResult>;
  /** Takes the viewer's unpublished events among these out of the store and the publish queue, and counts them. */
  discardUnpublished(ids: string[], viewer?: Viewer): Promise<number>;
  /** Starts an update of each mirror that is over a minute old, and does not wait for its end. */
  refreshMirrors(): Promise<void>;
  /** Picks up mirrors and forwarding after the worker starts. */
  resume(): Promise<void>;
  dashboard: MirrorCalls;
  network: NetworkCalls;
}
