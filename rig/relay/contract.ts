/** What a test can set on a test relay, and see of it. */
import type { Teardown } from "../../src/engine/platform/contract.ts";
import type { Filter, NostrEvent } from "../../src/shared/api.ts";
import type { Frame, RelayLimits, RelaySettings } from "./profiles/contract.ts";
import type { ProfileName } from "./profiles/profiles.ts";

/** Set and unset these at any time. */
export interface Faults {
  /** Each frame from a client waits this long, in order. */
  delayMs?: number;
  /** An event takes this long to store, and later frames overtake it, as they can in all four programs. */
  writeDelayMs?: number;
  /** These frames are lost: no effect, and no answer. `true` makes a relay that connects and says nothing. */
  swallow?: boolean | ((frame: Frame) => boolean);
  /** These frames from the relay are lost, such as an EOSE, or the OK of an event that was stored. */
  withhold?: (frame: Frame) => boolean;
  /** The connection breaks in place of these frames from a client. */
  dropOn?: (frame: Frame) => boolean;
  /** The reason with which it refuses an event. */
  refuse?: string | ((event: NostrEvent) => string | undefined);
  /** The reason with which it closes a request. */
  refuseReads?: string;
  /** What it allows only after NIP-42 AUTH. */
  auth?: "reads" | "writes" | "all";
  /** The reason with which it refuses AUTH. */
  refuseAuth?: string;
  /** Answers `OK true "duplicate:"` to an event of which it keeps a newer version, where strfry says `replaced:`. */
  duplicateForOlder?: boolean;
  /** Changes the stored results of a filter: to forge, to add strays or to flood. */
  results?: (found: NostrEvent[], filter: Filter) => unknown[];
}

export interface RelayOptions {
  /** The relay program to behave as. Without one, it follows the NIPs and hides nothing. */
  profile?: ProfileName;
  settings?: RelaySettings;
  limits?: Partial<RelayLimits>;
  faults?: Faults;
  /** Speaks NIP-77: strfry and khatru do unless told, and the other two programs cannot. */
  negentropy?: boolean;
  /** false serves no NIP-11 document. */
  info?: boolean;
  /** Ends stored results with a NIP-67 hint, which none of the four programs does. */
  hints?: boolean;
  /** false skips the check of ids and signatures. */
  verify?: boolean;
  /** Runs for each well-formed event that a client sends. `isHeld` says whether the relay now serves it. */
  onWrite?(report: { event: NostrEvent; address: string; reason: string; isHeld: boolean }): void;
}

export interface Peer {
  /** Rate limits count by this. Peers without one share theirs. */
  address?: string;
  send(text: string): void;
  close(): void;
}

export interface RelayConnection {
  /** Who has authenticated on it. */
  pubkeys: string[];
  /** What the client sent on it. */
  frames: Frame[];
  subscriptions: Map<string, Filter[]>;
  open: boolean;
}

export interface RelayCore {
  faults: Faults;
  readonly limits: RelayLimits;
  /** The text of every frame that it received, in order. */
  frames: string[];
  /** Every connection that it has had. */
  connections: RelayConnection[];
  /** Payload bytes, as the relay sees them. */
  bytes: { received: number; sent: number };
  /** The NIP-11 document. */
  info(): object | null;
  /** Stores events without any check, and sends them to subscribers. */
  add(...events: NostrEvent[]): void;
  /** Stored matches, newest first, past any cap. */
  events(filter?: Filter): NostrEvent[];
  forget(filter?: Filter): void;
  /** Sends any text to every client: a NOTICE, or a malformed frame. */
  sendRaw(text: string): void;
  /** Breaks every connection. */
  drop(): void;
  /** Holds back what clients send until the result is called. */
  stall(): Teardown;
  /** For a transport: takes on a client. */
  accept(peer: Peer): { receive(text: string): void; closed(): void };
}
