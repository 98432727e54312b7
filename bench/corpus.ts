/**
 * A seeded, signed corpus that is shaped like a client's cache: a few authors and words make up most of it, replies
 * and reactions point at recent notes, and three events in ten arrive late. No two events share a second or an
 * address, since the stores under test differ on ties and versions. The corpus with churn, which browsing uses, also
 * has new versions of profiles and requests that delete notes.
 */
import { createReadStream, createWriteStream } from "node:fs";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { NostrEvent } from "../src/shared/api.ts";
import { cached } from "../rig/cache.ts";
import { author, bulkAuthor, type Author } from "../rig/events.ts";
import { seeded } from "../rig/random.ts";

const EVENTS_AN_AUTHOR = 20;
const EVENTS_A_CHANGE = 40;
const VOCABULARY = 30_000;
export const END = 1_790_000_000;
const SECONDS_APART = 16;
const SYLLABLES = "ba de fi go hu ja ke li mo nu pa re si to vu wa xe yo zu tha ser lon mik dra pel".split(" ");

/** The word of a rank, from the most common. */
export function wordOf(rank: number): string {
  let word = "";
  for (let rest = rank + SYLLABLES.length; rest > 0; rest = Math.floor(rest / SYLLABLES.length)) {
    word += SYLLABLES[rest % SYLLABLES.length]!;
  }
  return word;
}

function* generate(size: number, churn: boolean): Generator<string> {
  const { next, int, chance, pick } = seeded(1);
  const skewed = (count: number, offset: number): number =>
    Math.floor(offset * ((count + offset) / offset) ** next() - offset);
  // Quick signatures repeat half of their bytes, which would flatter a figure of disk use. Browsing reports none.
  const signer = churn ? bulkAuthor : author;
  const authors = Array.from({ length: Math.ceil(size / EVENTS_AN_AUTHOR) }, (_, i) => signer(`corpus ${i}`));
  const someone = (): Author => authors[skewed(authors.length, 10)]!;
  const text = (words: number): string => Array.from({ length: words }, () => wordOf(skewed(VOCABULARY, 2))).join(" ");
  const start = END - size * SECONDS_APART;
  const taken = new Set<number>();
  const notes: { id: string; by: Author }[] = [];
  const recentNote = (): (typeof notes)[number] => notes[notes.length - 1 - skewed(notes.length, 20)]!;
  const about = ({ id, by }: (typeof notes)[number]): string[][] => [
    ["e", id],
    ["p", by.pubkey],
  ];

  function profile(): Partial<NostrEvent> {
    const name = text(1);
    const content = { name, display_name: text(2), about: text(int(20)), picture: `https://example.com/${name}.png` };
    return { kind: 0, content: JSON.stringify(content) };
  }

  /** Two new versions of a profile for each deletion. */
  function change(i: number): [Author, Partial<NostrEvent>] {
    if (chance(2 / 3) || notes.length === 0) return [authors[skewed(i / EVENTS_AN_AUTHOR, 10)]!, profile()];
    const { id, by } = recentNote();
    return [by, { kind: 5, tags: [["e", id]] }];
  }

  function fields(i: number): [Author, Partial<NostrEvent>] {
    const regular = authors[Math.floor(i / EVENTS_AN_AUTHOR)]!;
    if (i % EVENTS_AN_AUTHOR === 0) return [regular, profile()];
    if (i % (EVENTS_AN_AUTHOR * 10) === 1) {
      const follows = new Set(Array.from({ length: 20 + skewed(600, 60) }, () => someone().pubkey));
      return [regular, { kind: 3, tags: [...follows].map((pubkey) => ["p", pubkey]) }];
    }
    const roll = next();
    if (roll < 0.005) {
      return [
        someone(),
        {
          kind: 30023,
          tags: [
            ["d", `article-${i}`],
            ["title", text(5)],
          ],
          content: text(200 + int(600)),
        },
      ];
    }
    if (roll < 0.38 && notes.length > 0) {
      return [
        someone(),
        { kind: roll < 0.05 ? 6 : 7, tags: about(recentNote()), content: roll < 0.05 ? "" : pick(["+", "+", "🤙"]) },
      ];
    }
    const tags = chance(0.35) && notes.length > 0 ? about(recentNote()) : [];
    if (chance(0.15)) tags.push(["t", wordOf(skewed(500, 2))]);
    return [someone(), { kind: 1, tags, content: text(3 + skewed(70, 8)) + (chance(0.15) ? " 🌱" : "") }];
  }

  for (let i = 0; i < size; i++) {
    let created_at = start + i * SECONDS_APART;
    const isChange = churn && i % EVENTS_A_CHANGE === EVENTS_A_CHANGE - 1;
    if (!isChange && chance(0.3)) created_at -= int(i * SECONDS_APART);
    while (taken.has(created_at)) created_at--;
    taken.add(created_at);
    const [by, chosen] = isChange ? change(i) : fields(i);
    const event = by.sign({ ...chosen, created_at });
    if (event.kind === 1) notes.push({ id: event.id, by });
    yield `${JSON.stringify(event)}\n`;
  }
}

/** The path of the corpus as JSON Lines. It is signed once, and kept in `.cache`. */
export const corpusFile = (size: number, churn = false): Promise<string> =>
  cached(`.cache/corpus-${size}${churn ? "-churn" : ""}.jsonl`, async (scratch) => {
    console.log(`Signing ${size} events, once.`);
    await pipeline(Readable.from(generate(size, churn)), createWriteStream(`${scratch}/corpus`));
    return `${scratch}/corpus`;
  });

export async function* corpusLines(size: number, churn = false): AsyncGenerator<string> {
  yield* createInterface({ input: createReadStream(await corpusFile(size, churn)) });
}

/** `timely` is the order above. In `shuffled`, arrival says nothing about an event's time or its neighbours. */
export const ORDERS = ["shuffled", "timely"] as const;
export type Order = (typeof ORDERS)[number];

/** Where each line of the corpus lies in its file, in the order of arrival. */
export async function arrivals(size: number, order: Order, churn = false): Promise<[start: number, length: number][]> {
  const spans: [number, number][] = [];
  let start = 0;
  for await (const line of corpusLines(size, churn)) {
    const length = Buffer.byteLength(line);
    spans.push([start, length]);
    start += length + 1;
  }
  if (order === "timely") return spans;
  const { int } = seeded(4);
  for (let i = spans.length - 1; i > 0; i--) {
    const other = int(i + 1);
    [spans[i], spans[other]] = [spans[other]!, spans[i]!];
  }
  return spans;
}

/** Comments that are not in the corpus, and that no query of the benchmark matches. */
export function freshEvents(count: number): NostrEvent[] {
  const writer = author("not in the corpus");
  const batch = crypto.randomUUID();
  return Array.from({ length: count }, (_, i) =>
    writer.sign({ kind: 1111, created_at: END + i, content: `${batch} ${wordOf(i)} ${wordOf(7 * i)}` }),
  );
}
