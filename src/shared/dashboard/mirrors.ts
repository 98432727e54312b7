export interface MirrorChoices {
  /** The account's own events, and its follows' profiles and lists. */
  own: boolean;
  mentions: boolean;
  followsNotes: boolean;
  directMessages: boolean;
  appData: boolean;
  /** Publish the account's events on relays that lack them. Personal and unpublished events are never sent. */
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
  /** When a run last ended with complete answers and no refused upload. Null again once its events are removed. */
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
  /**
   * `incomplete` means that only some relays are up to date, or that events have been removed since the last run.
   * `waiting` means that no run has ended yet.
   */
  status: "running" | "up-to-date" | "incomplete" | "failed" | "waiting";
  /** How many of the account's own events are in the store now. */
  stored: number;
  /** How many there were when a run last ended. Null before the first. */
  expected: number | null;
  relays: MirrorRelayState[];
}

/** What `resume` needs to undo a `stop`. */
export interface StoppedMirror {
  pubkey: string;
  choices: MirrorChoices;
  hints: string[];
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
  /** Like `start`, but an account that is mirrored already keeps its choices. */
  add(account: string, choices: MirrorChoices): Promise<{ pubkey: string; existed: boolean }>;
  /** The hex key of an account, given as for `start`. */
  resolve(account: string): Promise<string>;
  /** The account's events stay in the store. Null if it had no mirror. */
  stop(pubkey: string): Promise<StoppedMirror | null>;
  /** Starts a stopped mirror again, unless the account has got another meanwhile. */
  resume(stopped: StoppedMirror): Promise<void>;
  runNow(pubkey: string): Promise<void>;
  archive(): Promise<ArchiveState | null>;
  /** null turns the archive off. The same address again retries it now. */
  setArchive(url: string | null): Promise<void>;
}
