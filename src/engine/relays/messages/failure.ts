/** Why a request to a relay came to nothing. The message is for the user, and may be the relay's own words. */
export class Failure extends Error {
  readonly kind:
    | "unreachable"
    | "timeout"
    /** The socket was open, and closed. */
    | "dropped"
    | "refused"
    /** The relay has had too many requests or subscriptions of us for now. */
    | "rate-limited"
    /** The relay turned down our AUTH. */
    | "auth"
    /** We could not sign an AUTH. */
    | "unsigned"
    | "misbehaving"
    | "cancelled";

  constructor(kind: Failure["kind"], message: string) {
    super(message);
    this.kind = kind;
  }
}

export const reasonOf = (error: unknown): string => (error instanceof Error ? error.message : "The request failed.");

export const isRefusal = (error: unknown, words: RegExp): boolean =>
  error instanceof Failure && error.kind === "refused" && words.test(error.message);
