/** What tells one relay program from another. The core does the rest: transport, faults and records. */
import type { Filter, NostrEvent } from "../../../src/shared/api.ts";
import type { RelayEvents } from "../events.ts";

export type Frame = [type: string, ...rest: unknown[]];

/** The last two fields of an OK. */
export type Verdict = [ok: boolean, reason: string];

/** Each profile has its program's defaults, and applies only the limits that its program has. */
export interface RelayLimits {
  eventBytes: number;
  frameBytes: number;
  /** Results for one filter. */
  results: number;
  /** Tags in an event. */
  tags: number;
  tagValueBytes: number;
  /** Filters in a request. */
  filters: number;
  subscriptions: number;
  secondsAhead: number;
  secondsBehind: number;
  /** Kinds in a filter. */
  kinds: number;
  /** Tag values in a filter, of all its tags together. */
  tagValues: number;
}

/** What operators commonly set. A profile ignores those that its program does not have. */
export interface RelaySettings {
  /**
   * Off unless set. `true` is khatru's `ApplySaneDefaults`, nostream's defaults for a public address, or the 10
   * requests a minute that nostr-rs-relay advises. An object sets those budgets alone. strfry has none.
   */
  rateLimits?: boolean | { requests?: number; events?: number };
  /**
   * Kinds that only their author and recipients may read, once logged in. strfry has 4 and 1059 unless told, and the
   * others none. In nostr-rs-relay any list turns on `nip42_dms`, whose kinds are fixed.
   */
  restrictedKinds?: number[];
  /**
   * `false` leaves the relay's own address as it is shipped: empty in strfry's `auth.serviceUrl`, and a placeholder in
   * nostream's `relay_url`. The relay then sends challenges, and refuses every log-in.
   */
  serviceUrl?: boolean;
  /** khatru and nostr-rs-relay: challenges each new connection. nostream always does. */
  challenge?: boolean;
  /** khatru: its store, postgres unless told. */
  store?: "postgres" | "sqlite" | "lmdb";
  /** nostream: `false` turns off NIP-45, which its NIP-11 document lists all the same. */
  counts?: boolean;
  /**
   * nostream: how long it takes to check a new connection against its rate limit, 2 ms by default. It sends its challenge
   * after that, and drops the frames that arrive sooner.
   */
  greetingMs?: number;
  /** nostr-rs-relay: `limit_scrapers`. */
  limitScrapers?: boolean;
}

/** A connection, as a program sees it. */
export interface Session {
  /** The client's network address, by which rate limits count. */
  address: string;
  /** Who has authenticated on it. */
  pubkeys: string[];
  subscriptions: Map<string, Filter[]>;
  challenged: boolean;
  send(...frame: Frame): void;
  sendChallenge(): void;
  close(): void;
}

export interface ProgramHost {
  /** Milliseconds. */
  now(): number;
  seconds(): number;
  after(ms: number, run: () => void): void;
  limits: RelayLimits;
  settings: RelaySettings;
  negentropy: boolean;
  hints: boolean;
  /** Sends stored results. */
  sendResults(session: Session, id: string, filter: Filter, found: NostrEvent[]): void;
  /** Sends an event to the subscriptions that it matches, and counts them. */
  broadcast(event: NostrEvent): number;
}

export interface Program {
  events: RelayEvents;
  /** The NIP-11 document. */
  info(): object;
  connect?(session: Session): void;
  /** How long a frame, and all behind it, wait. Asked once for each frame. */
  delay?(session: Session, frame: Frame): number;
  /** Whether to handle a frame. If not, it has said or done what its program does. */
  admit(session: Session, frame: Frame, bytes: number): boolean;
  /** Takes an event whose signature is right. */
  write(session: Session, event: NostrEvent): Verdict;
  /** `valid` says that the event answers this session's challenge, and is within ten minutes of the clock. */
  authenticate(session: Session, event: NostrEvent, valid: boolean): Verdict;
  request(session: Session, id: string, filters: Filter[]): void;
  /** NIP-45: the count, or the reason for a refusal. */
  count?(session: Session, filters: Filter[]): number | string;
  /** Whether a session is sent a live event. */
  mayRead?(session: Session, event: NostrEvent): boolean;
  negentropy?: {
    /** The set to reconcile, or the reason for a refusal. */
    open(session: Session, filter: Filter): NostrEvent[] | string;
    errorLabel: string;
    unknownSession: string;
    /** A session is forgotten after this long without a message. */
    idleMs: number;
  };
  /** The NOTICE for a command that it does not know. */
  unknownCommand: string;
}

export interface Profile {
  limits(settings: RelaySettings): Partial<RelayLimits>;
  /** Whether it speaks NIP-77 unless told. */
  negentropy: boolean;
  start(host: ProgramHost): Program;
}
