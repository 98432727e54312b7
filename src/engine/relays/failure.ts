/** Why a request to a relay came to nothing. The message is for the user, and may be the relay's own words. */
export class Failure extends Error {
  readonly kind:
    | "unreachable"
    | "timeout"
    /** The socket was open, and closed. */
    | "dropped"
    | "refused"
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

const WORDS_CHARS = 500;

/** A relay's free text, cut to a length that is safe to keep and show. */
export const wordsOf = (value: unknown): string => (typeof value === "string" ? value.slice(0, WORDS_CHARS) : "");

export const reasonOf = (error: unknown): string => (error instanceof Error ? error.message : "The request failed.");

export const isRefusal = (error: unknown, words: RegExp): boolean =>
  error instanceof Failure && error.kind === "refused" && words.test(error.message);

/** Refusals that say nothing about the next attempt. */
export const PASSING = /^(?:rate-limited|error):/;

/** The relay knows of a newer version or a deletion, which is no fault. */
export const OUTDATED = /^(?:replaced|deleted):/;

/** The ways in which relays say that a connection has too many subscriptions. */
export const OVERSUBSCRIBED = /too many (?:concurrent|open|active|sub|req)|max\w*\b.*subscriptions/i;
