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
  /** The number of events received in the current run, or else in the last one. */
  received: number;
  uploaded: number;
  /**
   * When a run last ended with complete answers and no refused upload. Removing the mirror's events resets it to null.
   */
  lastSuccessAt: number | null;
  /** Why the last run failed. */
  error: string | null;
  /** How many of the account's events the relay lacks and has refused, and the latest reason that it gave. */
  refusals: { count: number; reason: string } | null;
  /** When the run resumes, if the relay's rate limit has paused it. */
  pausedUntil: number | null;
}

export interface MirrorState {
  /** The account's public key, in hex. */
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
  /** The number of stored events that the archive relay has not accepted yet. */
  behind: number;
  error: string | null;
}

export interface MirrorCalls {
  list(): Promise<MirrorState[]>;
  /**
   * Starts mirroring an account, given as an npub, nprofile, hex key or NIP-05 name, and resolves to its hex key. If
   * the account is mirrored already, its choices are replaced.
   */
  start(account: string, choices: MirrorChoices): Promise<string>;
  /** Like `start`, but an account that is mirrored already keeps its choices. */
  add(account: string, choices: MirrorChoices): Promise<{ pubkey: string; existed: boolean }>;
  /** The hex key of an account, given as for `start`. */
  resolve(account: string): Promise<string>;
  /** Stops a mirror and leaves its events in the store. Resolves to null if the account had no mirror. */
  stop(pubkey: string): Promise<StoppedMirror | null>;
  /** Restarts a stopped mirror, unless a new one has been started for the account in the meantime. */
  resume(stopped: StoppedMirror): Promise<void>;
  runNow(pubkey: string): Promise<void>;
  archive(): Promise<ArchiveState | null>;
  /** Sets the archive relay, or turns it off with null. Setting the same address again retries it at once. */
  setArchive(url: string | null): Promise<void>;
}
