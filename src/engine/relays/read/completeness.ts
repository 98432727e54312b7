/**
 * Decides whether a relay's answer is complete. An EOSE does not prove that: relays also send one after a database
 * error, at an undeclared result cap, and after silently leaving events out. Every page and subscription passes through
 * the pure function `judgeAnswer`, and the code around it only does what the verdict says.
 */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { addressOf } from "../../protocol/event.ts";
import { listsOf, MESSAGE_KINDS, mostMatches, RESTRICTED_KINDS, valuesIn } from "../messages/filters.ts";
import type { RelayInfo } from "../status/info.ts";
import { complaintOf, type ListName } from "../messages/reasons.ts";

/** One REQ, and all that the relay sent for it. */
export interface Answer {
  filter: Filter;
  end: "eose" | "closed" | "silence";
  /** The words of a CLOSED, or of the time-out. */
  reason: string;
  /**
   * The NOTICEs that arrived meanwhile. Unless the request ran alone, they may be a greeting or be about another
   * request.
   */
  notices: string[];
  wasAlone: boolean;
  /** The events that match the filter. On a page, all of them have been verified. */
  events: NostrEvent[];
  /** How many the relay sent, all of which counted towards its cap. */
  size: number;
  /** NIP-67: whether the relay holds more matches, if it said. */
  more?: boolean;
}

/** What is known of the relay and of the connection. */
export interface Context {
  info: RelayInfo;
  /** The most verified events that it has sent for one filter. */
  largestPage: number;
  /** `offered` is a challenge that came as a greeting, and `demanded` one that came in answer to a request. */
  challenge: "none" | "offered" | "demanded";
  /** Whether the connection was logged in when the request was sent, and if not, whether it could log in. */
  login: "done" | "unattended" | "prompts" | "failed" | "no-key";
}

export type Verdict =
  /** The relay holds no other match. */
  | { type: "complete" }
  /** The page is usable, and older matches may follow. */
  | { type: "next-page" }
  /** Like `next-page`, but the relay offers a way to check whether any follow: COUNT, or a page of its oldest matches. */
  | { type: "check-rest" }
  /** The filter may have been too broad to be answered at all. */
  | { type: "name-kinds" }
  /** The relay cannot look some of this tag's values up. Ask without the tag, and match it here. */
  | { type: "drop-tag"; field: string }
  /** Ask again with no other request in flight, to learn which request the NOTICE was about. */
  | { type: "ask-alone" }
  | { type: "log-in"; isDemanded: boolean }
  /** Ask again within this limit, or in halves if the relay named none. */
  | { type: "split"; reason: string; limit?: RelayInfo }
  | { type: "wait"; reason: string }
  | { type: "incomplete"; reason: string };

export const PAGE_EVENTS = 500;
const WIDE_PAGE_EVENTS = 5000;
/** After a page of this size another is always requested, because real caps are often lower than declared ones. */
export const DOUBTFUL_EVENTS = 20;
/** The limit of khatru's SQL stores until 2025. It is the first guess when a relay complains of too many values. */
const FEW_VALUES = 10;
const LONGEST_INDEXED_BYTES = 100;

const COMPLETE: Verdict = { type: "complete" };
const NEXT_PAGE: Verdict = { type: "next-page" };

/** The highest `limit` that is worth asking for. */
export const widestLimit = ({ results = Infinity }: RelayInfo): number => Math.min(results, WIDE_PAGE_EVENTS);

/** With `limit_scrapers`, nostr-rs-relay answers such a filter with a bare EOSE. */
export function isBroad(filter: Filter): boolean {
  const conditions = new Set(listsOf(filter).map(([field]) => (field[0] === "#" ? "tags" : field)));
  return !conditions.has("ids") && conditions.size < 2;
}

/** Whether a page of this size is too small to have met the relay's cap. No relay has a cap of 1. */
export const isUnderCap = (size: number, { info, largestPage }: Pick<Context, "info" | "largestPage">): boolean =>
  size <= 1 || size < Math.min(DOUBTFUL_EVENTS, Math.max(largestPage, info.results ?? 0));

function smaller(filter: Filter, list: ListName | undefined, info: RelayInfo, reason: string): Verdict {
  const count = list ? valuesIn(filter, list) : Math.max(0, ...listsOf(filter).map(([, values]) => values.length));
  if (count <= 1) return { type: "incomplete", reason };
  const most = count > FEW_VALUES ? FEW_VALUES : Math.ceil(count / 2);
  return { type: "split", reason, limit: list && { listValues: { ...info.listValues, [list]: most } } };
}

/** A CLOSED, a silence, or an EOSE after a NOTICE. */
function judgeComplaint(answer: Answer, { info, login }: Context): Verdict | undefined {
  const { filter, end, notices, size } = answer;
  const notice = notices.find(complaintOf) ?? notices.at(-1);
  const reason = end === "closed" ? answer.reason : (notice ?? answer.reason);
  const complaint = complaintOf(end === "closed" ? reason : (notice ?? ""));
  // A store's error can be any text, but leaves the page empty.
  if (end === "eose" && (notice === undefined || (!complaint && size > 0))) return undefined;
  if (end === "silence" && (!complaint || complaint.type === "other" || size > 0)) {
    return { type: "incomplete", reason: answer.reason };
  }
  if (complaint?.type === "rate-limited" || complaint?.type === "too-many-subscriptions") {
    // A request that was turned away gets no event.
    return end === "eose" && size > 0 ? undefined : { type: "wait", reason };
  }
  if (end !== "closed" && !answer.wasAlone) return { type: "ask-alone" };
  if (complaint?.type === "filter-too-large") return smaller(filter, complaint.list, info, reason);
  const isDemand = complaint?.type === "auth-required" || complaint?.type === "restricted";
  if (isDemand && (login === "unattended" || login === "prompts")) return { type: "log-in", isDemanded: true };
  const { limit = 0 } = filter;
  const isLimitRefused = complaint?.type === "limit-too-high" || (limit > PAGE_EVENTS && !isDemand && !info.results);
  if (isLimitRefused && limit > DOUBTFUL_EVENTS) {
    return { type: "split", reason, limit: { results: limit > PAGE_EVENTS ? PAGE_EVENTS : Math.ceil(limit / 2) } };
  }
  return { type: "incomplete", reason: end === "eose" ? `The relay said: ${reason}` : reason };
}

/** Some relays send a challenge, and then silently leave out whatever needs a log-in. */
function judgeLogin({ filter, events }: Answer, { info, challenge, login }: Context): Verdict | undefined {
  if (login === "done" || challenge === "none") return undefined;
  // Each restricted kind is requested with a filter of its own.
  const unseen = events.length === 0 && filter.kinds?.length === 1 ? filter.kinds : [];
  // Of the kinds that they restrict, these two hide only messages without saying so.
  const hidesOnlyMessages = info.program === "nostream" || info.program === "nostr-rs-relay";
  const hidesMessages = unseen.some((kind) => MESSAGE_KINDS.includes(kind));
  if (!hidesMessages && (events.length > 0 || hidesOnlyMessages)) return undefined;
  const isDemanded = hidesMessages || challenge === "demanded" || info.needsLogin === true;
  if (login === "unattended" || (login === "prompts" && isDemanded)) return { type: "log-in", isDemanded };
  const hidesAppData = login === "failed" && unseen.some((kind) => RESTRICTED_KINDS.includes(kind));
  if (!hidesMessages && !hidesAppData && info.needsLogin !== true) return undefined;
  return {
    type: "incomplete",
    reason: "auth-required: the relay may hide these events from anyone who has not logged in.",
  };
}

/**
 * Whether rows that the relay does not send may count towards `limit`: nostream's deleted and expired ones, and the
 * restricted kinds of strfry and nostr-rs-relay.
 */
function mayCountHiddenRows({ kinds }: Filter, { program }: RelayInfo): boolean {
  if (program !== "strfry" && program !== "nostr-rs-relay") return program !== "khatru";
  return !kinds || (kinds.length > 1 && kinds.some((kind) => RESTRICTED_KINDS.includes(kind)));
}

/** nostream's COUNT leaves out deleted and expired rows, but not restricted ones. It fails on any tag condition. */
export const isCountable = (filter: Filter, { program, counts }: RelayInfo): boolean =>
  program === "nostream" && counts === true && filter.kinds !== undefined && valuesIn(filter, "tags") === 0;

/**
 * nostream and khatru's SQLite store look for a tag value in text that JSON has escaped, and khatru's key-value stores
 * index none over 100 bytes.
 */
function mayBeUnindexed(value: string, { program }: RelayInfo): boolean {
  if (program !== "khatru" && program !== "nostream") return false;
  const isEscaped = JSON.stringify(value).length > value.length + 2;
  return isEscaped || (program === "khatru" && new TextEncoder().encode(value).length > LONGEST_INDEXED_BYTES);
}

/** An event that came for a value proves that the relay can look it up. */
function judgeTags({ filter, events }: Answer, info: RelayInfo): Verdict | undefined {
  for (const [field, values] of listsOf(filter).filter(([name]) => name[0] === "#")) {
    const isFound = (value: string): boolean =>
      events.some(({ tags }) => tags.some((tag) => `#${tag[0]}` === field && tag[1] === value));
    if (!(values as string[]).some((value) => mayBeUnindexed(value, info) && !isFound(value))) continue;
    if (filter.authors && filter.kinds) return { type: "drop-tag", field };
    return { type: "incomplete", reason: "The relay may be unable to look up a tag value like this one." };
  }
  return undefined;
}

function judgeLength(answer: Answer, context: Context): Verdict {
  const { filter, events, size, more } = answer;
  const { info } = context;
  const { limit = Infinity, until = Infinity } = filter;
  if (more !== undefined) return more ? NEXT_PAGE : COMPLETE;
  const most = mostMatches(filter);
  if (new Set(events.map((event) => (filter.ids ? event.id : addressOf(event)))).size >= most) return COMPLETE;
  if (size === 0 && isBroad(filter) && info.answersBroad !== true) {
    if (!filter.kinds && listsOf(filter).length > 0) return { type: "name-kinds" };
    if (info.answersBroad === false || info.program === "nostr-rs-relay") {
      return { type: "incomplete", reason: "The relay may answer only filters with two of authors, kinds and tags." };
    }
  }
  if (info.program === "nostream" && listsOf(filter).filter(([field]) => field[0] === "#").length > 1) {
    return { type: "incomplete", reason: "The relay cannot match two tag names in one filter." };
  }
  if (size >= limit || !isUnderCap(size, context)) return NEXT_PAGE;
  const unindexed = judgeTags(answer, info);
  if (unindexed) return unindexed;
  if (most <= limit || !mayCountHiddenRows(filter, info)) return COMPLETE;
  if (info.program === "nostream") return { type: "check-rest" };
  // A search cannot be paged, so there is nothing more to ask for.
  const hasMoved = filter.search === undefined && events.some(({ created_at }) => created_at < until);
  return hasMoved || limit < (info.results ? widestLimit(info) : PAGE_EVENTS) ? NEXT_PAGE : COMPLETE;
}

/** Whether `judgeAnswer` could find a short answer incomplete once it knows the relay's program. */
export const dependsOnProgram = (filter: Filter): boolean =>
  mostMatches(filter) > (filter.limit ?? 0) ||
  listsOf(filter).some(
    ([field, values]) =>
      field[0] === "#" && (values as string[]).some((value) => mayBeUnindexed(value, { program: "khatru" })),
  );

export function judgeAnswer(answer: Answer, context: Context): Verdict {
  return judgeComplaint(answer, context) ?? judgeLogin(answer, context) ?? judgeLength(answer, context);
}

/**
 * Judges the relay's set in a NIP-77 exchange, of which only the size is known. khatru truncates it to its result cap,
 * and sends an empty one after a database error. strfry leaves restricted kinds out of it even after a log-in.
 */
export function judgeSet(filter: Filter, size: number, info: RelayInfo): "complete" | "may-be-truncated" | "unusable" {
  if (filter.kinds?.some((kind) => RESTRICTED_KINDS.includes(kind))) return "unusable";
  if (info.program === "strfry") return "complete";
  if (size === 0) return "unusable";
  const isSmall = size < Math.min(DOUBTFUL_EVENTS, info.results ?? Infinity);
  return isSmall || size >= mostMatches(filter) ? "complete" : "may-be-truncated";
}
