/** The visits that draw screens, each for other follows, and their right answers from full scans. */
import { seeded } from "../rig/random.ts";
import type { Filter, NostrEvent } from "../src/shared/api.ts";
import { scan } from "./full-scan.ts";
import { feedFilter, filtersAfter, FOLLOWS, type Screen } from "./page/screen.ts";
import { people, type Survey } from "./survey.ts";

export interface Visit {
  follows: string[];
  /** The browser is restarted before it. */
  restarts: boolean;
  isRight(cold: Screen, next: Screen): boolean;
}

const AFTER_RESTART = 3;
const AFTER_STOP = 7;

const idsOf = (events: NostrEvent[]): string[] => events.map(({ id }) => id);

/** Asks the scan once for all of a screen's profiles and once for its parents, and deals out what it finds. */
async function answersAfter(size: number, feeds: NostrEvent[][]): Promise<string[][][]> {
  const asked = feeds.map(filtersAfter);
  const joined = (filters: Filter[]): Filter[] => [
    { kinds: [0], authors: filters.flatMap(({ authors = [] }) => authors) },
    { ids: filters.flatMap(({ ids = [] }) => ids) },
    filters.at(-1)!,
  ];
  const found = await scan(size, asked.flatMap(joined));
  return asked.map((filters, i) => {
    const [profiles, parents, reactions] = found.slice(3 * i) as [NostrEvent[], NostrEvent[], NostrEvent[]];
    const rest = filters.map(({ authors, ids }) =>
      authors
        ? profiles.filter(({ pubkey }) => pubkey === authors[0])
        : ids
          ? parents.filter(({ id }) => id === ids[0])
          : reactions,
    );
    return [feeds[i]!, ...rest].map(idsOf);
  });
}

export async function visitsFor(survey: Survey): Promise<Visit[]> {
  const { known } = people(survey, seeded(5));
  const lists = Array.from({ length: AFTER_RESTART + AFTER_STOP }, () => known(FOLLOWS));
  // No two events share a second, so two pages of a feed are the halves of one twice as long.
  const doubled = await scan(
    survey.size,
    lists.map((follows) => ({ ...feedFilter(follows), limit: 200 })),
  );
  const right = await answersAfter(
    survey.size,
    doubled.flatMap((feed) => [feed.slice(0, 100), feed.slice(100)]),
  );
  return lists.map((follows, i) => ({
    follows,
    restarts: i < AFTER_RESTART,
    isRight: (cold, next) =>
      JSON.stringify([cold.answers, next.answers]) === JSON.stringify(right.slice(2 * i, 2 * i + 2)),
  }));
}
