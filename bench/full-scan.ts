/** Right answers, from a plain pass over the corpus that shares no code with any store. */
import type { Filter, NostrEvent } from "../src/shared/api.ts";
import { corpusLines } from "./corpus.ts";

const SLACK = 2000;

function scanner({ ids, authors, kinds, until = Infinity, search, ...rest }: Filter): (event: NostrEvent) => boolean {
  const [from, named] = [authors && new Set(authors), ids && new Set(ids)];
  const tags = Object.entries(rest).filter(([key]) => key[0] === "#") as [string, string[]][];
  const wanted = tags.map(([key, values]) => ({ name: key.slice(1), values: new Set(values) }));
  return (event) =>
    (!kinds || kinds.includes(event.kind)) &&
    (!named || named.has(event.id)) &&
    (!from || from.has(event.pubkey)) &&
    event.created_at <= until &&
    wanted.every(({ name, values }) => event.tags.some((tag) => tag[0] === name && values.has(tag[1]!))) &&
    (!search || event.content.includes(search));
}

/** The ids of the events that a later one has replaced or deleted. The corpus has only valid requests, in order. */
async function goneFrom(size: number): Promise<Set<string>> {
  const gone = new Set<string>();
  const profiles = new Map<string, string>();
  for await (const line of corpusLines(size, true)) {
    const { id, kind, pubkey, tags } = JSON.parse(line) as NostrEvent;
    if (kind === 5) gone.add(tags[0]![1]!);
    if (kind === 0 && profiles.has(pubkey)) gone.add(profiles.get(pubkey)!);
    if (kind === 0) profiles.set(pubkey, id);
  }
  return gone;
}

/** The matches of each filter, newest first. A search gets all of them, since the stores rank differently. */
export async function scan(size: number, filters: Filter[], churn = false): Promise<NostrEvent[][]> {
  const gone = churn ? await goneFrom(size) : undefined;
  const scans = filters.map((filter) => ({
    test: scanner(filter),
    limit: filter.search ? Infinity : (filter.limit ?? Infinity),
    found: [] as NostrEvent[],
  }));
  const newest = (events: NostrEvent[], limit: number): NostrEvent[] =>
    events.sort((a, b) => b.created_at - a.created_at).slice(0, limit);
  for await (const line of corpusLines(size, churn)) {
    const event = JSON.parse(line) as NostrEvent;
    if (gone?.has(event.id)) continue;
    for (const one of scans) {
      if (one.test(event) && one.found.push(event) > one.limit + SLACK) one.found = newest(one.found, one.limit);
    }
  }
  return scans.map(({ found, limit }) => newest(found, limit));
}
