/** What a host gives the engine in order to serve a page. */
import type { AccessState } from "../../shared/api.ts";
import type { Scope, Site, Subject } from "../../shared/dashboard/sites.ts";
import type { Teardown } from "../platform/contract.ts";
import type { Viewer } from "../store/contract.ts";

/** One page load in one frame. A visitor without a site is denied everything, and the user is never asked about it. */
export interface Visitor {
  page: string;
  site: Site | undefined;
  /** The browser's id for the page's tab, in a host that shows permission prompts. */
  tab?: number;
}

export interface AccessControl {
  /** Returns the current state of a grant, and never prompts. */
  state(visitor: Visitor, scope: Scope): Promise<AccessState>;
  /**
   * Decides whether a call is allowed, and prompts the user if needed. A change of relays prompts every time. A read
   * stops waiting once the user has gone back to the page without answering.
   */
  permit(visitor: Visitor, subject: Subject, isRead?: boolean): Promise<boolean>;
  /**
   * Returns the site that owns the page's events, and whether it may see personal events that it did not add itself.
   */
  viewer(visitor: Visitor): Promise<Viewer>;
  /** Runs the listener when a grant or setting has changed, so that some page may have lost its access. */
  onChange(listener: () => void): Teardown;
}

export interface PageConnection {
  /** Sends a piece, given as UTF-8. Throws if the page has closed. */
  post(piece: Uint8Array): void;
  listen(onPiece: (piece: string) => void, onClose: () => void): void;
  /** Offers the page a direct channel, where the host has them. */
  offerDirect?(): void;
}

export interface ServedPage {
  hasStreams(): boolean;
}
