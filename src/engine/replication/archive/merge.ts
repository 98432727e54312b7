import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { isEphemeral } from "../../../shared/kinds.ts";
import { addressOf, newestFirst } from "../../protocol/event.ts";
import { matcher } from "../../protocol/matcher.ts";
import { parseSearch, relevance, wordsOf } from "../../protocol/search.ts";

/**
 * Evaluates a query over events from several places. It keeps one version for each address, applies each filter's limit
 * and sorts the result. `meetsSeenOn` decides the one condition that cannot be read from an event.
 */
export function mergeResults(
  filters: Filter[],
  events: NostrEvent[],
  meetsSeenOn: (filter: Filter, event: NostrEvent) => boolean = () => true,
): NostrEvent[] {
  const winners = new Map<string, NostrEvent>();
  for (const event of events.toSorted(newestFirst)) {
    const name = addressOf(event) ?? event.id;
    if (!winners.has(name) && !isEphemeral(event.kind)) winners.set(name, event);
  }
  const scores = new Map<NostrEvent, number>();
  for (const filter of filters) {
    const search = parseSearch(filter.search);
    const matches = matcher(filter);
    const ranked = [...winners.values()]
      .filter((event) => matches(event) && meetsSeenOn(filter, event))
      .map((event) => ({ event, score: search ? relevance(search, wordsOf(event)) : 0 }))
      .sort((a, b) => b.score - a.score);
    for (const { event, score } of ranked.slice(0, filter.limit)) {
      scores.set(event, Math.max(score, scores.get(event) ?? 0));
    }
  }
  return [...scores.keys()].sort((a, b) => scores.get(b)! - scores.get(a)! || newestFirst(a, b));
}
