/** The messages between a page and the engine of its site. The pieces of frames cross as text, or as UTF-8 if long. */
import type { ErrorReport } from "../shared/errors.ts";

/** Raise it when a page of the last release could no longer be served: with a change here, or to a call's arguments. */
export const PROTOCOL = 2;

/** The account of a page that has no signer. */
export const PUBLIC = "public";
/** The account of a page that has no signer and the option `guest`. */
export const GUEST = "guest";
/** The account of a page whose signer has not been asked for its key yet. */
export const UNKNOWN = "unknown";

/** Every other account is named by its public key. */
export const hasKey = (account: string): boolean => account.length === 64;

/** What a resumed `watch` claims to have seen after a switch, so that the engine reports every category again. */
export const OTHER_ACCOUNT = "other";

/** The addresses of the worker's files, by the names that the package gives them. An app's bundler may rename them. */
export type Files = Record<string, string>;

/** A page's first message on each connection. */
export interface Hello {
  type: "hello";
  /** The page holds this Web Lock for as long as it wants to be served. */
  lock: string;
  relays: string[];
  budget: number;
  files: Files;
}

/**
 * A page's calls travel on channels, each bound to one account for life, so that a call which is delayed or sent again
 * cannot reach another account. This message opens a channel if it is new, and addresses the following messages to it.
 */
export interface SelectChannel {
  type: "channel";
  /** Stays the same across workers. */
  id: string;
  account: string;
  /** The account that the page has just left, which decides who gets the data that has no owner yet. */
  previous?: string | undefined;
}

export type SignerRequest =
  | { method: "getPublicKey" }
  | { method: "signEvent"; template: { kind: number; created_at: number; tags: string[][]; content: string } }
  | { method: "encrypt" | "decrypt"; pubkey: string; text: string };

/** The page answers these itself, with the site's WebCrypto key. See `shared/device-key.ts`. */
export type DeviceKeyRequest = { method: "wrap"; text: string } | { method: "unwrap"; text: string };

export type ToChannel =
  | string
  /** The page is awake, and has queued the request for its signer. */
  | { type: "asking"; id: number }
  /** `failure` completes the sentence "The signer …". */
  | { type: "answer"; id: number; json?: string; failure?: string }
  | { type: "close" };

export type ToEngine =
  | ToChannel
  | SelectChannel
  /** Answers `ready`. What the page sent before was meant for an earlier engine. */
  | { type: "start"; session: string };

export interface Bye {
  type: "bye";
}

export type ToWorker =
  | ToEngine
  | Hello
  | Bye
  | { type: "ping" }
  /** In place of `hello`: this worker only checks signatures. */
  | { type: "verify"; files: Files };

export type FromChannel =
  | string
  | ArrayBuffer
  | { type: "ask"; id: number; request: SignerRequest | DeviceKeyRequest }
  /** Another tab has logged this account out. */
  | { type: "loggedOut" };

export type ToPage =
  | FromChannel
  /** The following messages come from this channel. */
  | { type: "channel"; id: string }
  /** The worker holds this Web Lock until it ends. */
  | { type: "worker"; lock: string }
  | { type: "pong" }
  /** The worker is about to end. It may also end without this message. */
  | { type: "gone" }
  /** An engine, the first or a later one, serves the page from now on. */
  | { type: "ready"; session: string }
  /** No engine can serve the page until the next `ready`. */
  | { type: "failed"; error: ErrorReport }
  /** A shared worker cannot start threads, so a page starts them. */
  | { type: "verifiers"; wanted: boolean };

/** The calls that only this host has, and their arguments. */
export interface AccountCalls {
  /** Records that the guest's data belongs to an account. */
  beginAdoption: [account: string];
  finishAdoption: [];
  /** With `mustBeSent`, rejects with `UnsentWrites` if the channel's account has any. */
  prepareLogout: [mustBeSent: boolean];
  logout: [wipe: boolean, mustBeSent: boolean];
}

export interface Session {
  receive(message: ToEngine): void;
  close(): void;
}

/** Whatever answers a worker's pages: its own engine, or the way to another worker's. */
export type Server = (hello: Hello, post: (message: ToPage) => void) => Session;
