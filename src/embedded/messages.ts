/** The messages between a page and the engine of its site. The pieces of frames cross as text, or as UTF-8 if long. */
import type { ErrorReport } from "../shared/errors.ts";

/** Raise it when a page of the last release could no longer be served: with a change here, or to a call's arguments. */
export const PROTOCOL = 1;

/** The addresses of the worker's files, by the names that the package gives them. An app's bundler may rename them. */
export type Files = Record<string, string>;

/** A page's first message on each connection. */
export interface Hello {
  type: "hello";
  /** Names one `openLarder`, across workers. */
  page: string;
  /** The page holds this Web Lock for as long as it wants to be served. */
  lock: string;
  relays: string[];
  budget: number;
  hasSigner: boolean;
  files: Files;
}

export type SignerRequest =
  | { method: "getPublicKey" }
  | { method: "signEvent"; template: { kind: number; created_at: number; tags: string[][]; content: string } }
  | { method: "encrypt" | "decrypt"; pubkey: string; text: string };

export type ToEngine =
  | string
  /** Answers `ready`. What the page sent before was meant for an earlier engine. `pubkey` is its signer's last word. */
  | { type: "start"; session: string; pubkey?: string }
  /** The page is awake, and has put the request to its signer. */
  | { type: "asking"; id: number }
  | { type: "answer"; id: number; json?: string; refusal?: string };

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

export type ToPage =
  | string
  | ArrayBuffer
  /** The worker holds this Web Lock until it ends. */
  | { type: "worker"; lock: string }
  | { type: "pong" }
  /** Its last word, if it has the time for one. */
  | { type: "gone" }
  /** An engine, the first or another, serves the page from now on. */
  | { type: "ready"; session: string }
  /** None can, until the next `ready`. */
  | { type: "failed"; error: ErrorReport }
  | { type: "ask"; id: number; request: SignerRequest }
  /** A shared worker cannot start threads, so a page does. */
  | { type: "verifiers"; wanted: boolean };

export interface Session {
  receive(message: ToEngine): void;
  close(): void;
}

/** Whatever answers a worker's pages: its own engine, or the way to another worker's. */
export type Server = (hello: Hello, post: (message: ToPage) => void) => Session;
