export interface MirrorChoices {
  /** The account's own events, and its follows' profiles and lists. */
  own: boolean;
  mentions: boolean;
  followsNotes: boolean;
  directMessages: boolean;
  appData: boolean;
  /** Send the account's events to relays that lack them. */
  upload: boolean;
}

export const DEFAULT_MIRROR_CHOICES: MirrorChoices = {
  own: true,
  mentions: false,
  followsNotes: false,
  directMessages: false,
  appData: false,
  upload: false,
};

export interface MirrorRelayState {
  url: string;
  running: boolean;
  /** Of the current run, or else the last one. */
  received: number;
  uploaded: number;
  /** When a run last ended with whole answers and no refused upload. */
  lastSuccessAt: number | null;
  /** Why the last run was no success. */
  error: string | null;
  /** The account's events that the relay lacks and has refused, and its latest words. */
  refusals: { count: number; reason: string } | null;
  /** When the run goes on, if the relay's rate limit has stopped it. */
  pausedUntil: number | null;
}

export interface MirrorState {
  /** Hex. */
  pubkey: string;
  choices: MirrorChoices;
  running: boolean;
  relays: MirrorRelayState[];
}

export interface ArchiveState {
  url: string;
  /** Stored events that it has not accepted yet. */
  behind: number;
  error: string | null;
}

export interface MirrorCalls {
  list(): Promise<MirrorState[]>;
  /** Takes an npub, nprofile, hex key or NIP-05 name, and resolves to the hex key. Again, it changes the choices. */
  start(account: string, choices: MirrorChoices): Promise<string>;
  /** The account's events stay in the store. */
  stop(pubkey: string): Promise<void>;
  runNow(pubkey: string): Promise<void>;
  archive(): Promise<ArchiveState | null>;
  /** null turns the archive off. The same address again retries it now. */
  setArchive(url: string | null): Promise<void>;
}
