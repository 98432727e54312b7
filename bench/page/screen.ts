/** A screen of a client: a feed, and then all at once each author's profile, each parent, and the reactions. */
import type { Filter, NostrEvent } from "../../src/shared/api.ts";
import type { Contender } from "./stores.ts";

export interface Screen {
  /** Milliseconds until the feed had come, and until everything had. */
  feedMs: number;
  ms: number;
  oldest: number;
  /** The ids that each call gave, the feed's first. */
  answers: string[][];
}

export const FOLLOWS = 300;

export const feedFilter = (follows: string[], until?: number): Filter => ({
  kinds: [1, 6],
  authors: follows,
  limit: 100,
  ...(until !== undefined && { until }),
});

export function filtersAfter(feed: NostrEvent[]): Filter[] {
  const authors = new Set(feed.map(({ pubkey }) => pubkey));
  const parents = new Set(feed.flatMap(({ tags }) => tags.filter(([name]) => name === "e").map(([, id]) => id!)));
  return [
    ...[...authors].map((author) => ({ kinds: [0], authors: [author] })),
    ...[...parents].map((id) => ({ ids: [id] })),
    { kinds: [7], "#e": feed.map(({ id }) => id) },
  ];
}

export async function drawScreen(store: Contender, start: number, follows: string[], until?: number): Promise<Screen> {
  const feed = await store.query(feedFilter(follows, until));
  const feedMs = performance.now() - start;
  const rest = await Promise.all(filtersAfter(feed).map((filter) => store.query(filter)));
  const ms = performance.now() - start;
  const answers = [feed, ...rest].map((events) => events.map(({ id }) => id));
  return { feedMs, ms, oldest: feed.at(-1)?.created_at ?? 0, answers };
}
