import type { Teardown } from "../../engine/platform/contract.ts";
import type { FromChannel, Hello, ToChannel } from "../messages.ts";

export type SignerReply = Extract<ToChannel, { type: "asking" | "answer" }>;

/** One `openLarder` for as long as it is in one account: the engine's end of a channel. */
export interface Tab {
  hello: Hello;
  /** A public key, `GUEST`, `PUBLIC` or `UNKNOWN`. */
  account: string;
  /** Resolves once the data that had no owner has gone to this account or to the previous one. */
  ready: Promise<unknown>;
  /** Its account has been logged out, so its late calls must not bring a wiped account back. */
  isLoggedOut?: boolean;
  post(message: FromChannel): void;
  onReply(listener: (reply: SignerReply) => void): Teardown;
  /** Aborts when the page switches account, closes, crashes or goes to sleep. */
  signal: AbortSignal;
}

export type Tabs = ReadonlySet<Tab>;

/** The setting that lists the accounts which may have unsent writes. */
export const ACTIVE_ACCOUNTS = "active accounts";
