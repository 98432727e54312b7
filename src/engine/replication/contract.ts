import type { BroadcastResult, ListenStatus } from "../../shared/api.ts";
import type { MirrorCalls } from "../../shared/dashboard/mirrors.ts";
import type { NetworkCalls } from "../../shared/dashboard/network.ts";
import type { Teardown } from "../platform/contract.ts";
import type { ParsedFilter } from "../protocol/filter.ts";
import type { PackedEvent } from "../protocol/packed.ts";
import type { Identity } from "../relays/contract.ts";
import type { Viewer } from "../store/contract.ts";

/** Which addresses a host may connect to, besides the user's relays and public `wss://` ones. */
export interface AddressRule {
  /** Any address that the site names. True where the engine is the site's own. */
  trustsSite: boolean;
  /** Loopback addresses found in relay lists and hints. True for an app that itself runs on loopback. */
  allowsLoopback: boolean;
}

/** A page's signer, for relays that demand a log-in. */
export interface PageIdentity extends Identity {
  /** Whether the signer has been given a challenge, and so may be waiting for the user. */
  isSigning(): boolean;
}

/** A page's network options, checked. */
export interface RelayOptions {
  routing?: boolean;
  /** Normalised relay URLs. */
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

/** The event store's calls that use the network. A viewer sees only those results that it could see in the store. */
export interface Replication {
  /** The store's answer, merged with the archive relay's when there is one. */
  query(filters: ParsedFilter[], viewer?: Viewer): Promise<PackedEvent[]>;
  replaceable(kind: number, author: string, identifier: string, viewer?: Viewer): Promise<PackedEvent | undefined>;
  /**
   * Stores the relays' matches on behalf of the viewer's site, and answers like `query`. Sync's own events are left
   * out.
   */
  load(filters: ParsedFilter[], viewer?: Viewer, request?: LoadRequest): Promise<PackedEvent[]>;
  /** Like `load`, and then stores new matches until the teardown is called. Reports the first status at once. */
  listen(
    filters: ParsedFilter[],
    viewer: Viewer | undefined,
    request: ListenRequest,
    report: (status: ListenStatus) => void,
  ): Promise<Teardown>;
  /** Publishes an event. It is stored as unpublished, and so visible to its site only, until a relay accepts it. */
  broadcast(candidate: unknown, viewer?: Viewer, options?: RelayOptions): Promise<BroadcastResult>;
  /**
   * Removes those of these events that are the viewer's and unpublished from the store and the publish queue. Resolves
   * to the number removed.
   */
  discardUnpublished(ids: string[], viewer?: Viewer): Promise<number>;
  /** Starts an update of each mirror that is over a minute old, and does not wait for its end. */
  refreshMirrors(): Promise<void>;
  /** Resumes mirrors and archive forwarding after the worker starts. */
  resume(): Promise<void>;
  dashboard: MirrorCalls;
  network: NetworkCalls;
}
