/** The messages between the worker and its verifiers: threads that check signatures during a large ingest. */

/** A broadcast channel, which only the engine's own origin can join. */
export const VERIFIER_CHANNEL = "larder-verifiers";

export type VerifierMessage =
  /** The worker asks who is there. */
  | { type: "call" }
  | { type: "here"; verifier: string }
  | { type: "check"; verifier: string; task: string; claims: Uint8Array }
  | { type: "checked"; task: string; valid: boolean[] };
