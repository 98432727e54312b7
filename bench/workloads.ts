/** The queries, each with filters of its own, and their right answers from a full scan of the corpus. */
import type { Filter } from "../src/shared/api.ts";
import { seeded } from "../rig/random.ts";
import { wordOf } from "./corpus.ts";
import { scan } from "./full-scan.ts";
import { feedFilter, FOLLOWS } from "./page/screen.ts";
import type { Answer } from "./page/timing.ts";
import { people, type Survey } from "./survey.ts";

export interface Question {
  workload: string;
  filter: Filter;
  counting: boolean;
  isRight(result: Answer["result"]): boolean;
}

export const FIRST_FEED = "First feed";
export const SEARCH = "Search, one word";
export const MANY_NOTES = "5,000 notes in one query";
export const NINE_QUERIES = [
  "One id",
  "Latest 50 notes",
  "Feed of 300 follows, limit 100",
  "Feed of 20 quiet authors",
  "100 profiles",
  "Reactions to 50 notes",
  "50 mentions",
  "Count by author",
  SEARCH,
] as const;
const ROUNDS = 15;
const FIRST_FEEDS = 5;
const MANY_NOTES_ROUNDS = 5;

function filtersFor(survey: Survey): Omit<Question, "isRight">[] {
  const { ids, notes, authors, end } = survey;
  const random = seeded(2);
  const { int, pick } = random;
  const { known, quiet } = people(survey, random);
  const feed = (): Filter => feedFilter(known(FOLLOWS));
  const makers: Record<(typeof NINE_QUERIES)[number], (round: number) => Filter> = {
    "One id": () => ({ ids: [pick(ids)] }),
    "Latest 50 notes": (round) => ({ kinds: [1], until: end + 1 - round * 3600, limit: 50 }),
    "Feed of 300 follows, limit 100": feed,
    "Feed of 20 quiet authors": () => ({ kinds: [1], authors: quiet(20), limit: 50 }),
    "100 profiles": () => ({ kinds: [0], authors: known(100) }),
    "Reactions to 50 notes": () => {
      const from = int(notes.length - 50);
      return { kinds: [7], "#e": notes.slice(from, from + 50) };
    },
    "50 mentions": () => ({ kinds: [1, 6, 7], "#p": [authors[int(authors.length / 50)]!], limit: 50 }),
    "Count by author": () => ({ authors: [authors[int(authors.length / 50)]!] }),
    [SEARCH]: () => ({ kinds: [1], search: wordOf(625 + int(1000)), limit: 50 }),
  };
  const rounds = (workload: string, length: number, make: (round: number) => Filter): Omit<Question, "isRight">[] =>
    Array.from({ length }, (_, round) => ({ workload, filter: make(round), counting: workload.startsWith("Count") }));
  return [
    ...rounds(FIRST_FEED, FIRST_FEEDS, feed),
    ...NINE_QUERIES.flatMap((workload) => rounds(workload, ROUNDS, makers[workload])),
    // A tenth of the corpus apart, so that no round reads what another has.
    ...rounds(MANY_NOTES, MANY_NOTES_ROUNDS, (round) => ({
      kinds: [1],
      until: end - Math.floor((round * (end - survey.start)) / 10),
      limit: 5000,
    })),
  ];
}

export async function questionsFor(survey: Survey): Promise<Question[]> {
  const asked = filtersFor(survey);
  const matches = await scan(
    survey.size,
    asked.map(({ filter }) => filter),
  );
  return asked.map(({ workload, filter, counting }, i) => {
    const found = matches[i]!;
    const ids = found.map(({ id }) => id);
    function isRight(result: Answer["result"]): boolean {
      if (typeof result === "number") return result === ids.length;
      // The stores rank differently, and some also match inside or at the start of a word.
      if (filter.search) {
        const least = Math.min(
          filter.limit!,
          found.filter(({ content }) => content.split(" ").includes(filter.search!)).length,
        );
        return (
          new Set(result).size >= least && result.length <= filter.limit! && result.every((id) => ids.includes(id))
        );
      }
      return result.join() === ids.join();
    }
    return { workload, filter, counting, isRight };
  });
}
