/** A store that scans a list. Its answers take a varying number of turns, so they overtake one another. */
import { matchFilter } from "nostr-tools/filter";
import { expect, vi } from "vitest";
import { LIMITS } from "../../../src/shared/limits.ts";

export const key = (n: number) => n.toString(16).padStart(64, "0");
export const turn = () => new Promise((resolve) => setImmediate(resolve));

/** Makes a frame last one turn of the event loop. */
export const useQuickFrames = () => vi.stubGlobal("requestAnimationFrame", setImmediate);

export async function settle(turns = 40) {
  for (let i = 0; i < turns; i++) await turn();
}

/** Its streams report the removal only of what they gave, as the provider's do. */
export function naiveStore() {
  let events: any[] = [];
  const streams = new Set<{ filters: any[]; held: Set<string>; push(item): void }>();
  const matches = (filter, event) =>
    matchFilter(filter, event) && (filter["&t"] ?? []).every((value) => event.tags.some((tag) => tag[1] === value));
  function query(filters) {
    const chosen = new Set(
      filters.flatMap((filter) => events.filter((e) => matches(filter, e)).slice(0, filter.limit)),
    );
    return events.filter((event) => chosen.has(event));
  }
  function commit(added, gone) {
    events = [...events.filter((event) => !gone.includes(event)), ...added];
    events.sort((a, b) => b.created_at - a.created_at || (a.id < b.id ? -1 : 1));
    for (const { filters, held, push } of streams) {
      const removed = gone.map(({ id }) => id).filter((id) => held.delete(id));
      const news = added.filter((event) => filters.some((filter) => matches(filter, event)) && held.add(event.id));
      if (news.length + removed.length > 0) push({ added: news, removed });
    }
  }
  const store = {
    streams,
    opened: 0,
    refusal: undefined as Error | undefined,
    read: 0,
    select: query,
    async query(filters) {
      const answer = structuredClone(query(filters));
      store.read += answer.length;
      await settle(answer.length % 3);
      return answer;
    },
    count: async (filters) => query(filters.map((filter) => ({ ...filter, limit: undefined }))).length,
    add(event) {
      const old = event.kind === 0 ? query([{ kinds: [0], authors: [event.pubkey] }]) : [];
      if (old.every(({ created_at }) => created_at < event.created_at)) commit([event], old);
    },
    removeAt: (index: number) => events.length > 0 && commit([], [events[index % events.length]]),
    changes(filters) {
      expect(filters.length).toBeLessThanOrEqual(LIMITS.filters);
      store.opened++;
      if (store.refusal) return { next: () => Promise.reject(store.refusal), return: async () => ({}) };
      const added = query(filters);
      const unread = [{ added: structuredClone(added), removed: [] }];
      store.read += added.length;
      let wake = () => {};
      const stream = { filters, held: new Set(added.map(({ id }) => id)), push: (item) => (unread.push(item), wake()) };
      streams.add(stream);
      return {
        async next() {
          while (unread.length === 0) await new Promise<void>((resolve) => (wake = resolve));
          return { done: false, value: unread.shift() };
        },
        return: async () => streams.delete(stream),
      };
    },
  };
  return store as any;
}
