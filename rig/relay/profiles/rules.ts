/** Rules that several relay programs share. */
import type { Filter, NostrEvent } from "../../../src/shared/api.ts";
import type { RelaySettings, Session } from "./contract.ts";

export const tagConditions = (filter: Filter): string[][] =>
  Object.entries(filter).flatMap(([key, values]) => (key.startsWith("#") ? [values as string[]] : []));

/** NIP-70. */
export const isProtected = (event: NostrEvent): boolean => event.tags.some(([name]) => name === "-");

/** Whether one of the keys wrote the event, or is named in it. */
export const involves = (event: NostrEvent, pubkeys: string[]): boolean =>
  pubkeys.includes(event.pubkey) || event.tags.some(([name, value = ""]) => name === "p" && pubkeys.includes(value));

export const asksOnlyFor = (kinds: number[], filters: Filter[]): boolean =>
  kinds.length > 0 &&
  filters.every((filter) => filter.kinds?.length && filter.kinds.every((kind) => kinds.includes(kind)));

/** Restricted kinds may be counted only among a logged-in key's own events, or those addressed to it. */
export function mayCount(session: Session, restricted: number[], filters: Filter[]): boolean {
  const areOwn = (keys?: string[]): boolean => !!keys?.length && keys.every((key) => session.pubkeys.includes(key));
  return filters.every(
    (filter) =>
      !filter.kinds?.some((kind) => restricted.includes(kind)) || areOwn(filter.authors) || areOwn(filter["#p"]),
  );
}

export const isRepeated = (session: Session, id: string, filters: Filter[]): boolean =>
  session.subscriptions.has(id) && JSON.stringify(session.subscriptions.get(id)) === JSON.stringify(filters);

/** Breaks the connection on a frame that is too large, as WebSocket servers do. */
export function fitsOrCloses(session: Session, bytes: number, limit: number): boolean {
  if (bytes > limit) session.close();
  return bytes <= limit;
}

/** The budget that the settings give, where `standard` is the program's own. */
export const budgetOf = ({ rateLimits }: RelaySettings, of: "requests" | "events", standard: number): number =>
  rateLimits === true ? standard : ((rateLimits || {})[of] ?? Infinity);

export const withTagValues = (filter: Filter, change: (values: string[]) => string[]): Filter =>
  Object.fromEntries(
    Object.entries(filter).map(([key, value]) => [key, key.startsWith("#") ? change(value as string[]) : value]),
  );

/** Whether any text in the event matches. */
export const hasText = ({ content, tags }: NostrEvent, pattern: RegExp): boolean =>
  pattern.test(content) || tags.some((tag) => tag.some((text) => pattern.test(text)));

export const LONE_SURROGATE = /\p{Surrogate}/u;

export const repostsProtected = ({ kind, content }: NostrEvent): boolean =>
  (kind === 6 || kind === 16) && content.includes('["-"]');
