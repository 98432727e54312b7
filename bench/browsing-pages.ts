/** What the browsing benchmark shows, what arrives meanwhile, and the check of every page against a scan. */
import { bulkAuthor } from "../rig/events.ts";
import { seeded } from "../rig/random.ts";
import type { Filter, NostrEvent } from "../src/shared/api.ts";
import { END, wordOf } from "./corpus.ts";
import { scan } from "./full-scan.ts";
import { LIVE_EVENTS_A_SECOND, PAGES_APART_MS, type ShownPage } from "./page/browse.ts";
import { FOLLOWS } from "./page/screen.ts";
import { people, type Survey } from "./survey.ts";

export const PAGE_NAMES = ["Home", "Profile", "Thread", "Hashtag", "Notifications"] as const;
const ROUNDS = 20;
const LIST_EVENTS = 50;
/** In a run at the budget, a list reaches further back than the scan's first matches. */
const SCAN_DEPTH = 4;

/** The lists of the five pages in turn, each from a random point in the store's history. */
export function listsFor(survey: Survey): Filter[] {
  const random = seeded(6);
  const { int, pick } = random;
  const { known } = people(survey, random);
  const follows = known(FOLLOWS);
  const sometime = (): Filter => ({ until: survey.start + int(survey.end - survey.start), limit: LIST_EVENTS });
  const makers: Record<(typeof PAGE_NAMES)[number], () => Filter> = {
    Home: () => ({ kinds: [1, 6], authors: follows, ...sometime() }),
    Profile: () => ({ kinds: [1, 6], authors: [pick(follows)], limit: LIST_EVENTS }),
    Thread: () => ({ kinds: [1], "#e": [pick(survey.threads)] }),
    Hashtag: () => ({ kinds: [1], "#t": [wordOf(int(50))], ...sometime() }),
    Notifications: () => ({ kinds: [1, 6, 7], "#p": [survey.authors[int(100)]!], ...sometime() }),
  };
  return Array.from({ length: ROUNDS }, () => PAGE_NAMES.map((name) => makers[name]())).flat();
}

/** Notes, reactions, new versions of profiles and deletions, by people whom no page shows. */
export function liveEvents(pages: number): NostrEvent[] {
  const { chance, int, pick } = seeded(7);
  const authors = Array.from({ length: 50 }, (_, i) => bulkAuthor(`live ${i}`));
  const text = (): string => Array.from({ length: 3 + int(30) }, () => wordOf(int(5000))).join(" ");
  const notes: NostrEvent[] = [];
  const length = (2 * pages * PAGES_APART_MS * LIVE_EVENTS_A_SECOND) / 1000;
  return Array.from({ length }, (_, i) => {
    const [by, created_at, note] = [pick(authors), END + 1 + i, notes.at(-1 - int(Math.min(100, notes.length)))];
    if (chance(0.03)) return by.sign({ kind: 0, created_at, content: JSON.stringify({ about: text() }) });
    if (note && chance(0.01)) {
      const owner = authors.find(({ pubkey }) => pubkey === note.pubkey)!;
      return owner.sign({ kind: 5, created_at, tags: [["e", note.id]] });
    }
    if (note && chance(0.35)) {
      const tags = [
        ["e", note.id],
        ["p", note.pubkey],
      ];
      return by.sign({ kind: 7, created_at, tags, content: "+" });
    }
    notes.push(by.sign({ created_at, content: text() }));
    return notes.at(-1)!;
  });
}

/** For each query of each run, the scan's matches that the answer left out, or undefined if it has anything else wrong. */
export async function omissions(size: number, runs: ShownPage[][]): Promise<(string[] | undefined)[][]> {
  const filters = new Map(runs.flat().flatMap(({ calls }) => calls.map(([one]) => [JSON.stringify(one), one])));
  const deeper = [...filters.values()].map((one) => (one.limit ? { ...one, limit: one.limit * SCAN_DEPTH } : one));
  const found = await scan(size, deeper, true);
  const matches = new Map([...filters.keys()].map((key, i) => [key, found[i]!.map(({ id }) => id)]));
  function leftOut([filter, answer]: [Filter, string[]]): string[] | undefined {
    const all = matches.get(JSON.stringify(filter))!;
    const due = answer.length === filter.limit ? all.slice(0, all.indexOf(answer.at(-1)!) + 1) : all;
    const isInOrder = due.filter((id) => answer.includes(id)).join() === answer.join();
    return isInOrder && answer.length <= (filter.limit ?? Infinity)
      ? due.filter((id) => !answer.includes(id))
      : undefined;
  }
  return runs.map((pages) => pages.flatMap(({ calls }) => calls.map(leftOut)));
}
