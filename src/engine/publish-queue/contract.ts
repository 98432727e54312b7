import type { NostrEvent } from "../../shared/api.ts";
import type { Teardown } from "../platform/contract.ts";
import type { Identity, PublishResult } from "../relays/contract.ts";

export interface QueueState {
  /** The ids of the events that no relay has accepted yet. */
  unsent: string[];
  /** The latest failure or refusal. */
  error: string | null;
}

export interface BroadcastOptions {
  /** Relays that need not be the user's. They are stored with the event, and tried for a day after the first acceptance. */
  urls?: string[];
  /** Whether the event also goes to the user's relays. The default is true without `urls`, and false with them. */
  toUserRelays?: boolean;
  /** Logs in at the relays of this call that demand it. It is kept in memory only. */
  identity?: Identity;
}

export interface BroadcastOutcome {
  status: "synced" | "pending";
  /** `ok` is null while a relay has neither accepted nor refused. `reason` is then its latest failure, if any. */
  relays: { url: string; ok: boolean | null; reason?: string }[];
}

/** Keeps events on disk while they are on their way to relays, and retries each relay across restarts. */
export interface PublishQueue {
  /**
   * Sends a public event. Resolves when every relay has answered or failed, or shortly after the first acceptance, and
   * always within 5 s.
   */
  broadcast(event: NostrEvent, options?: BroadcastOptions): Promise<BroadcastOutcome>;
  /** One page of the queued broadcasts, as versioned JSON of about 2 MiB. Pass `next` to get the following page. */
  dumpBroadcasts(after?: string): Promise<{ text: string; count: number; next: string | null }>;
  /** Queues the broadcasts of such a page again, and counts them. Rejects with `InvalidArgument` or `NewerVersion`. */
  restoreBroadcasts(text: string): Promise<number>;
  /**
   * Queues public events for one relay, to be sent without a log-in, and resolves once they are on disk. An event that
   * the relay permanently refuses is dropped, and the refusal is kept as the queue's error.
   */
  forward(url: string, events: NostrEvent[]): Promise<void>;
  /** The queue of `forward` for a relay, or that of `broadcast` for null. */
  queue(url: string | null): Promise<QueueState>;
  /** Runs when the queue of `forward` for a relay has become empty. */
  onDrained(listener: (url: string) => void): void;
  /** Empties the queue of `forward` for a relay. */
  cancel(url: string): Promise<void>;
  /** Stops sending the broadcasts of these events. Resolves to how many were still in the publish queue. */
  discardBroadcasts(eventIds: string[]): Promise<number>;
  /** Forgets backoff and refusals, and sends everything now. */
  retry(): Promise<void>;
  /** Picks up deliveries after the worker starts. */
  resume(): Promise<void>;
}

/** A key and its new value. `undefined` deletes it. */
export type Change = [key: string, value: unknown];

/** The database that the publish queue shares with app data. The keys `job/…`, `parcel/…` (events) and `lanes` (backoff) are the publish queue's. */
export interface Records {
  get<T>(key: string): Promise<T | undefined>;
  /** The values of the keys that start with the prefix, which ends in "/". */
  list<T>(prefix: string): Promise<T[]>;
  /** Writes are atomic, and are applied in the order of the calls. A `durable` write survives a power cut. */
  write(changes: Change[], durable: boolean): Promise<void>;
}

/** Events that reach a relay in order: the last is sent only when the relay has all the others. */
export interface Outgoing {
  id: string;
  /** The value or map that it is a version of. */
  group: string;
  /** The key that the connection may log in as. */
  author: string;
  /** The key of the record that holds the events. A commit that deletes this record must also withdraw the job. */
  body: string;
  /** A `write` counts as unsent until a relay accepts it. A `repair` is a copy of what some relay has had. */
  purpose: "write" | "repair";
  /** The default is all of the author's relays, present and future. */
  urls?: string[];
  /** Stays on this device until `release`, or until the worker restarts. */
  held?: boolean;
  /** The id that this version had before it was signed again. The new job inherits that job's refusals. */
  replaces?: string;
}

/** A version that the publish queue carries from one relay to others, and keeps itself until then. */
export interface Copy extends Pick<Outgoing, "id" | "group" | "author" | "replaces"> {
  events: NostrEvent[];
  /**
   * If absent, no remaining relay has this version. It then counts as unsent, and goes to all relays, present and
   * future.
   */
  urls?: string[];
}

export interface Commit {
  changes?: Change[];
  send?: Outgoing[];
  copies?: Copy[];
  /** Best-effort events, each for one relay. A refusal is not reported. */
  notes?: { url: string; event: NostrEvent }[];
  /** Ids of versions and copies that must not be sent any more. */
  withdraw?: string[];
  /** Makes the write durable even if it adds nothing unsent. */
  durable?: boolean;
}

/**
 * `accepted` means that a relay holds the write, `refused` that no relay can have stored it, and `unknown` that a relay
 * may have stored it or may still do so.
 */
export type Outcome = "accepted" | "refused" | "unknown";

export interface JobState {
  id: string;
  type: "version" | "copy" | "broadcast";
  /** Null for a broadcast. */
  author: string | null;
  group: string;
  unsent: boolean;
  /** The relays that still lack it. */
  owed: string[];
  /** In each relay's own words, unless it `needsSigning`. */
  refusals: { url: string; reason: string; needsSigning?: boolean }[];
}

/** One attempt to deliver one version or copy to one relay. */
export interface Attempt {
  id: string;
  type: "version" | "copy";
  group: string;
  url: string;
  events: NostrEvent[];
  /** The relays that it is for, if not all. */
  urls?: string[];
  /** Another relay already has it, and this one was found to lack it. */
  isCopy: boolean;
  /** The relay may have been offered it before. */
  isRetry: boolean;
  /** False once it has been withdrawn. */
  isWanted(): boolean;
  send(): Promise<PublishResult>;
}

export interface AttemptResult {
  /**
   * `accepted` ends the job at this relay. `failed` makes the relay's whole queue back off. `stored` does too, but the
   * write then counts as sent. `refused` and `waiting` (for the signer) delay only this job.
   */
  outcome: "accepted" | "stored" | "failed" | "refused" | "waiting" | "withdrawn";
  reason: string;
}

/** The publish queue as app data uses it. */
export interface VersionPublishQueue {
  records: Records;
  /** Stores the changes and the publish queue's entries in one transaction, and only then sends anything. */
  commit(commit: Commit): Promise<void>;
  release(id: string): void;
  /** Waits until a relay accepts the group's latest write, every attempt has ended, or the time `until` has come. */
  outcome(group: string, until: number): Promise<Outcome>;
  isUnsent(id: string): Promise<boolean>;
  /** The versions, copies and broadcasts that some relay still lacks. */
  jobs(): Promise<JobState[]>;
  /** The events of a job, while it is in the publish queue. */
  eventsOf(id: string): Promise<NostrEvent[] | undefined>;
  /** The ids of the copies in these groups. */
  copiesIn(groups: Set<string>): Promise<{ id: string; group: string }[]>;
  /** Registers the function that delivers versions and copies. */
  deliverWith(deliver: (attempt: Attempt) => Promise<AttemptResult>): void;
  /** An identity that logs in with this key if it is available when a relay asks, and never with another key. */
  identity(pubkey: string): Identity;
  /** Makes a key other than the user's available to `identity`. */
  lend(identity: Identity): Teardown;
}
