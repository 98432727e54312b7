/** What a host gives the engine in order to serve a page. */
import type { AccessState } from "../../shared/api.ts";
import type { Scope, Site, Subject } from "../../shared/dashboard/sites.ts";
import type { Teardown } from "../platform/contract.ts";
import type { Viewer } from "../store/contract.ts";

/** One load of one frame. Without a site it can be granted nothing, and is never asked about. */
export interface Visitor {
  page: string;
  site: Site | undefined;
  /** The browser's id of the page's tab, where the host asks the user. */
  tab?: number;
}

export interface AccessControl {
  /** Never prompts. */
  state(visitor: Visitor, scope: Scope): Promise<AccessState>;
  /**
   * Prompts where needed. A change of relays is asked about every time. A read does not wait for an answer once the
   * user has left the question open and gone back to the page.
   */
  permit(visitor: Visitor, subject: Subject, isRead?: boolean): Promise<boolean>;
  /** Whose events the page's are, and whether it sees personal events that it did not bring. */
  viewer(visitor: Visitor): Promise<Viewer>;
  /** Runs when a grant or setting has changed, and some page may have lost its access. */
  onChange(listener: () => void): Teardown;
}

export interface PageConnection {
  /** Sends a piece, given as UTF-8. Throws if the page has gone. */
  post(piece: Uint8Array): void;
  listen(onPiece: (piece: string) => void, onClose: () => void): void;
  /** Offers the page a direct channel, where the host has them. */
  offerDirect?(): void;
}

export interface ServedPage {
  hasStreams(): boolean;
}
