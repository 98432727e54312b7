/** The messages between the worker and its checkers: threads that check signatures during a large ingest. */

/** A broadcast channel, which only the extension's own origin can join. */
export const CHECKERS_CHANNEL = "larder-checkers";
export const CHECKERS_PAGE = "src/background/verifier/page.html";

export type CheckerMessage =
  /** The worker asks who is there. */
  | { type: "call" }
  | { type: "here"; checker: string }
  | { type: "check"; checker: string; task: string; claims: Uint8Array }
  | { type: "checked"; task: string; valid: boolean[] };
