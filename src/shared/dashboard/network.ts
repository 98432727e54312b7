/** A relay, other than the user's own, that a site has made Larder contact. */
export interface RelayContact {
  url: string;
  /** When it was last used, in milliseconds since the epoch. */
  lastAt: number;
  inUse: boolean;
  /** Whether the site named the relay, or routing found it in a relay list or a hint. */
  reason: "named" | "routed";
}

export interface SiteContacts {
  /** The site's key, as `siteKey` returns it. */
  site: string;
  /** The latest 100, newest first. */
  relays: RelayContact[];
}

export interface NetworkCalls {
  contacts(): Promise<SiteContacts[]>;
  /** Forgets which relays one site has used. Without a site it forgets all of them, and the relay statistics too. */
  forget(site?: string): Promise<void>;
}
