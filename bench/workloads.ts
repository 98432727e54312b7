/** The queries, each with filters of its own, and their right answers from a full scan of the corpus. */
import type { Filter, NostrEvent } from "../src/shared/api.ts";
import { seeded } from "../rig/random.ts";
import { corpusLines, wordOf } from "./corpus.ts";
import type { Answer } from "./page/timing.ts";

export interface Question {
  workload: string;
  filter: Filter;
  counting: boolean;
  /** Asked in the second pass, after the app has been open and quiet for a moment. */
  later: boolean;
  isRight(result: Answer["result"]): boolean;
}

export const FIRST_FEED = "First feed";
export const SEARCH = "Search, one word";
const ROUNDS = 15;
export const FIRST_FEEDS = 5;

async function survey(size: number): Promise<{ ids: string[]; notes: NostrEvent[]; authors: string[]; end: number }> {
  const ids: string[] = [];
  const notes: NostrEvent[] = [];
  const activity = new Map<string, number>();
  let end = 0;
  for await (const line of corpusLines(size)) {
    const event = JSON.parse(line) as NostrEvent;
    if (event.id.endsWith("0")) ids.push(event.id);
    if (event.kind === 1) notes.push({ id: event.id, created_at: event.created_at } as NostrEvent);
    activity.set(event.pubkey, (activity.get(event.pubkey) ?? 0) + 1);
    end = Math.max(end, event.created_at);
  }
  return { ids, notes, end, authors: [...activity].sort((a, b) => b[1] - a[1]).map(([pubkey]) => pubkey) };
}

async function filtersFor(size: number): Promise<Omit<Question, "isRight">[]> {
  const { ids, notes, authors, end } = await survey(size);
  const { int, next, pick } = seeded(2);
  /** People follow and mention the active authors more often. */
  const known = (): string => authors[Math.floor(authors.length * next() ** 3)]!;
  const quiet = (): string => authors[authors.length - 1 - int(authors.length / 2)]!;
  function distinct(count: number, make: () => string): string[] {
    const made = new Set<string>();
    while (made.size < Math.min(count, authors.length / 4)) made.add(make());
    return [...made];
  }
  const feed = (): Filter => ({ kinds: [1, 6], authors: distinct(300, known), limit: 100 });
  const makers: Record<string, (round: number) => Filter> = {
    "One id": () => ({ ids: [pick(ids)] }),
    "Latest 50 notes": (round) => ({ kinds: [1], until: end + 1 - round * 3600, limit: 50 }),
    "Feed of 300 follows, limit 100": feed,
    "Feed of 20 quiet authors": () => ({ kinds: [1], authors: distinct(20, quiet), limit: 50 }),
    "100 profiles": () => ({ kinds: [0], authors: distinct(100, known) }),
    "Reactions to 50 notes": () => {
      const from = int(notes.length - 50);
      return { kinds: [7], "#e": notes.slice(from, from + 50).map(({ id }) => id) };
    },
    "50 mentions": () => ({ kinds: [1, 6, 7], "#p": [authors[int(authors.length / 50)]!], limit: 50 }),
    "Count by author": () => ({ authors: [authors[int(authors.length / 50)]!] }),
    [SEARCH]: () => ({ kinds: [1], search: wordOf(625 + int(1000)), limit: 50 }),
  };
  return [
    ...Array.from({ length: FIRST_FEEDS }, () => ({
      workload: FIRST_FEED,
      filter: feed(),
      counting: false,
      later: false,
    })),
    ...[false, true].flatMap((later) =>
      Object.entries(makers).flatMap(([workload, make]) =>
        Array.from({ length: ROUNDS }, (_, round) => ({
          workload,
          filter: make(later ? ROUNDS + round : round),
          counting: workload.startsWith("Count"),
          later,
        })),
      ),
    ),
  ];
}

function scanner({ ids, authors, kinds, until = Infinity, search, ...rest }: Filter): (event: NostrEvent) => boolean {
  const from = authors && new Set(authors);
  const tags = Object.entries(rest).filter(([key]) => key[0] === "#") as [string, string[]][];
  const wanted = tags.map(([key, values]) => ({ name: key.slice(1), values: new Set(values) }));
  return (event) =>
    (!kinds || kinds.includes(event.kind)) &&
    (!ids || ids.includes(event.id)) &&
    (!from || from.has(event.pubkey)) &&
    event.created_at <= until &&
    wanted.every(({ name, values }) => event.tags.some((tag) => tag[0] === name && values.has(tag[1]!))) &&
    (!search || event.content.includes(search));
}

export async function questionsFor(size: number): Promise<Question[]> {
  type Match = { id: string; time: number; whole: boolean };
  const asked = (await filtersFor(size)).map((one) => ({ ...one, test: scanner(one.filter), found: [] as Match[] }));
  for await (const line of corpusLines(size)) {
    const event = JSON.parse(line) as NostrEvent;
    for (const question of asked) {
      const { search, limit } = question.filter;
      if (!question.test(event)) continue;
      const whole = search !== undefined && event.content.split(" ").includes(search);
      question.found.push({ id: event.id, time: event.created_at, whole });
      if (limit && !search && question.found.length > 10_000)
        question.found.sort((a, b) => b.time - a.time).length = limit;
    }
  }
  return asked.map(({ workload, filter, counting, later, found }) => {
    const ids = found.sort((a, b) => b.time - a.time).map(({ id }) => id);
    function isRight(result: Answer["result"]): boolean {
      if (typeof result === "number") return result === ids.length;
      // The stores rank differently, and some also match inside or at the start of a word.
      if (filter.search) {
        const least = Math.min(filter.limit!, found.filter(({ whole }) => whole).length);
        return (
          new Set(result).size >= least && result.length <= filter.limit! && result.every((id) => ids.includes(id))
        );
      }
      return result.join() === ids.slice(0, filter.limit).join();
    }
    return { workload, filter, counting, later, isRight };
  });
}
