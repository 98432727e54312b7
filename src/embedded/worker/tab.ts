import type { Teardown } from "../../engine/platform/contract.ts";
import type { Hello, ToEngine, ToPage } from "../messages.ts";

export type SignerReply = Extract<ToEngine, { type: "asking" | "answer" }>;

/** One `openLarder` that the engine serves, in this worker's tabs or in another's. */
export interface Tab {
  hello: Hello;
  /** What its signer gave as its key before this engine began. */
  knownKey: string | undefined;
  post(message: ToPage): void;
  onReply(listener: (reply: SignerReply) => void): Teardown;
  /** Aborts when it closes, crashes or goes to sleep. */
  signal: AbortSignal;
}

/** By the id of their page. */
export type Tabs = ReadonlyMap<string, Tab>;

/** The setting that lists the accounts which may have unsent writes. */
export const ACTIVE_ACCOUNTS = "active accounts";

/** The account without a key. It serves `load` and `broadcast`, and the tabs that have no signer. */
export const PUBLIC = "public";
