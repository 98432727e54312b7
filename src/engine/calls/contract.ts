/** What a host gives the engine in order to serve a page. */
import type { AccessState } from "../../shared/api.ts";
import type { Scope, Site, Subject } from "../../shared/dashboard/sites.ts";
import type { Teardown } from "../platform/contract.ts";

/** One load of one frame. Without a site it can be granted nothing, and is never asked about. */
export interface Visitor {
  page: string;
  site: Site | undefined;
}

export interface AccessControl {
  /** Never prompts. */
  state(visitor: Visitor, scope: Scope): Promise<AccessState>;
  /** Prompts where needed. A change of relays is asked about every time. */
  permit(visitor: Visitor, subject: Subject): Promise<boolean>;
  /** Runs when a grant or setting has changed, and some page may have lost its access. */
  onChange(listener: () => void): Teardown;
}

export interface PageConnection {
  /** Sends a piece, given as UTF-8. Throws if the page has gone. */
  post(piece: Uint8Array): void;
  listen(onPiece: (piece: string) => void, onClose: () => void): void;
  /** Offers the page a direct channel, where the browser has them. */
  offerDirect(): void;
}
