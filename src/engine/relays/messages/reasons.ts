/**
 * Interprets the message of an OK, a CLOSED or a NOTICE. NIP-01 defines a few prefixes, and each relay program adds its
 * own.
 */
import type { PublishResult } from "../contract.ts";

/** A list in a filter of which a relay may take only so many values. All tag conditions count as one. */
export type ListName = "ids" | "authors" | "kinds" | "tags";

export type Complaint =
  | { type: "auth-required" | "restricted" | "rate-limited" | "too-many-subscriptions" | "limit-too-high" | "other" }
  | { type: "filter-too-large"; list?: ListName };

const WORDS_CHARS = 500;

/** A relay's message, truncated to a length that is safe to store and show, and without strfry's "ERROR:" prefix. */
export const wordsOf = (value: unknown): string =>
  typeof value === "string" ? value.slice(0, WORDS_CHARS).replace(/^ERROR: (?=[a-z-]+:)/, "") : "";

const COMPLAINTS: [RegExp, Complaint][] = [
  [/^auth-required/i, { type: "auth-required" }],
  [/^restricted/i, { type: "restricted" }],
  [/too many (?:concurrent|open|active|sub)|max\w*\b.*subscription(?:s| count)/i, { type: "too-many-subscriptions" }],
  [/rate.?limit|slow down|too fast|too many req/i, { type: "rate-limited" }],
  [/too many kinds/i, { type: "filter-too-large", list: "kinds" }],
  [/too many tag values/i, { type: "filter-too-large", list: "tags" }],
  [/too many authors/i, { type: "filter-too-large", list: "authors" }],
  [/too many ids/i, { type: "filter-too-large", list: "ids" }],
  [/filter.* too (?:large|big|long)|too many (?:filter )?(?:values|items)/i, { type: "filter-too-large" }],
  [/\blimit\b.*too (?:high|large|big)/i, { type: "limit-too-high" }],
  [/error|fail|invalid|reject|block|denied|refus|unable|cannot|could not|too |time.?out|timed out/i, { type: "other" }],
];

/** Undefined for words that do not read as a complaint, such as a greeting. */
export const complaintOf = (words: string): Complaint | undefined =>
  COMPLAINTS.find(([pattern]) => pattern.test(words))?.[1];

export const demandsLogin = (words: string): boolean => complaintOf(words)?.type === "auth-required";

export const UNREACHABLE = "The relay could not be reached.";

/** Refusals of the client as such, and not of one event or filter. */
export const UNWELCOME = /^(?:blocked|restricted|pow|auth-required)/;

/** Whether the next attempt may succeed despite this refusal. */
export const isTemporary = (words: string): boolean => /^(?:rate-limited|error|Write error):/.test(words);

const REFUSALS: [RegExp, Extract<PublishResult, { outcome: "refused" }>["code"]][] = [
  [/^replaced:/, "replaced"],
  [/^deleted:|has been deleted/, "deleted"],
  [/^auth-required/, "auth"],
  [/too late|in the future|too new|far ahead|created_at.*\(\+\d+ ?sec\)/i, "too-far-ahead"],
  [/too early|in the past|too old/i, "too-old"],
  [/created_at|creation date|timestamp/i, "bad-time"],
  [/too (?:large|big|long)|longer than|bytes at most|max(?:imum)? size/i, "too-large"],
];

/** What an OK says of the event. */
export function parseOk(isAccepted: boolean, reason: string): PublishResult {
  if (/^duplicate:|^rejected: event already exists/.test(reason)) {
    return { outcome: "accepted", code: "duplicate", reason };
  }
  // strfry sends `replaced:` with `OK false`, and some relays derived from it with `OK true`.
  if (isAccepted && !reason.startsWith("replaced:")) return { outcome: "accepted", code: "ok", reason };
  if (isTemporary(reason)) {
    return { outcome: "failed", code: reason.startsWith("rate-limited") ? "rate-limited" : "not-stored", reason };
  }
  return { outcome: "refused", code: REFUSALS.find(([pattern]) => pattern.test(reason))?.[1] ?? "other", reason };
}

/** Whether a NOTICE may be all that a relay says to an event that it will not take. */
export const refusesEvent = (notice: string): boolean => /^invalid:|too large|exceeded max size/.test(notice);

/**
 * Whether the relay refused because it has a newer version or a deletion, which is not an error. khatru's "has been
 * deleted" does not count, because on its SQL stores anybody's deletion request causes it.
 */
export function isOutdated(reason: string): boolean {
  return /^(?:replaced|deleted):/.test(reason);
}
