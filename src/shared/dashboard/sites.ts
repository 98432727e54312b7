import type { AccessState } from "../api.ts";

export interface Site {
  origin: string;
  /** The tab's origin, when the site runs in a cross-origin frame. */
  top?: string;
  /** The tab's container in Firefox (its `cookieStoreId`), unless that is the default one. */
  container?: string;
}

export type Scope = { type: "events" } | { type: "namespace"; name: string };

export interface Grant {
  site: Site;
  scope: Scope;
  state: "allowed" | "blocked";
  /** With the event store: the site also sees personal events that it did not add or load itself. */
  seesPersonal: boolean;
  /** In milliseconds since the epoch, like the other times in the dashboard's calls. */
  decidedAt: number;
  lastUsedAt: number | null;
}

export type Subject = Scope | { type: "addRelay" | "removeRelay"; url: string };

/** What an approval window asks. Its address is `extension/approve.html?id=<id>`. */
export interface Question {
  id: string;
  site: Site;
  subject: Subject;
  /** For a namespace: the site that it belongs to by its name, if any, and the other sites allowed to use it. */
  owner?: string;
  sharedWith: Site[];
}

export interface SiteSettings {
  /** Every site that is not blocked may use the event store without asking. */
  openStore: boolean;
  /** The sites that have to ask although the store is open. The list is dropped when the store is closed. */
  mustAsk?: Site[];
}

/** One site's access to one scope, whether or not the user has decided on it. */
export interface SiteStatus extends Pick<Grant, "site" | "scope" | "seesPersonal" | "lastUsedAt"> {
  /**
   * `open`: it uses the event store because that is open to every site. `waiting`: its question is on screen or queued.
   * `dismissed`: the user closed its question unanswered. `unasked`: it will ask at its next call.
   */
  state: Grant["state"] | "open" | "waiting" | "dismissed" | "unasked";
  /** The scope is the site's own namespace, whose name is made from its address. */
  isOwnData?: boolean;
}

export interface SiteCalls {
  /** The user's decisions. */
  list(): Promise<Grant[]>;
  /** The decisions, and every other site that has asked or has used the open store. */
  statuses(): Promise<SiteStatus[]>;
  /**
   * Sets a site's access. `unasked` revokes or unblocks it, so the site must ask at its next call, even while the store
   * is open. If `seesPersonal` is omitted, an allowed site keeps its setting and any other site gets false.
   */
  set(site: Site, scope: Scope, state: AccessState, seesPersonal?: boolean): Promise<void>;
  settings(): Promise<SiteSettings>;
  configure(settings: SiteSettings): Promise<void>;
  questions(): Promise<Question[]>;
  /** Settles the waiting calls and closes the question's window. */
  answer(id: string, allow: boolean, seesPersonal?: boolean): Promise<void>;
}
