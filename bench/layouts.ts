/**
 * How many packs each page of the browsing benchmark would have to read, if compaction ordered the events in one way or
 * another. It counts on the corpus alone, and times nothing.
 */
import { pack } from "../src/engine/protocol/packed.ts";
import { MOST_ROWS } from "../src/engine/store/index/segment.ts";
import { PACK_BYTES, partitionOf, PROFILES } from "../src/engine/store/pack.ts";
import type { NostrEvent } from "../src/shared/api.ts";
import { listsFor, PAGE_NAMES } from "./browsing-pages.ts";
import { corpusLines } from "./corpus.ts";
import { median, printTable } from "./figures.ts";
import { scan } from "./full-scan.ts";
import { filtersAfter } from "./page/browse.ts";
import type { StoreOptions } from "./stores.ts";
import { surveyOf } from "./survey.ts";

interface Row {
  arrival: number;
  time: number;
  author: string;
  partition: number;
  bytes: number;
}

const segmentOf = ({ arrival }: Row): number => Math.floor(arrival / MOST_ROWS);
const byTime = (a: Row, b: Row): number => a.time - b.time;
const byAuthor = (a: Row, b: Row): number => (a.author === b.author ? byTime(a, b) : a.author < b.author ? -1 : 1);

const LAYOUTS: Record<string, (a: Row, b: Row) => number> = {
  "By arrival": (a, b) => a.arrival - b.arrival,
  "By time in each segment": (a, b) => segmentOf(a) - segmentOf(b) || byTime(a, b),
  "By author in each segment": (a, b) => segmentOf(a) - segmentOf(b) || byAuthor(a, b),
  "By time in the whole store": byTime,
  "By author in the whole store": byAuthor,
};

/** The pack of each event, by arrival. Profiles are left in their order, since every page asks for them by author. */
function packsOf(rows: Row[], compare: (a: Row, b: Row) => number): Uint32Array {
  const packs = new Uint32Array(rows.length);
  const open = new Map<number, { id: number; bytes: number }>();
  let last = 0;
  const others = rows.filter(({ partition }) => partition !== PROFILES).sort(compare);
  for (const { arrival, partition, bytes } of rows.filter((row) => row.partition === PROFILES).concat(others)) {
    if ((open.get(partition)?.bytes ?? Infinity) + bytes > PACK_BYTES.large)
      open.set(partition, { id: ++last, bytes: 0 });
    open.get(partition)!.bytes += bytes;
    packs[arrival] = open.get(partition)!.id;
  }
  return packs;
}

export async function run({ size: small, large: size = small }: StoreOptions): Promise<void> {
  const lists = await scan(size, listsFor(await surveyOf(size, true)), true);
  const filters = lists.map(filtersAfter);
  const rest = await scan(size, filters.flat(), true);
  const pages = lists.map((list, i) => [list, ...rest.splice(0, filters[i]!.length)].flat().map(({ id }) => id));

  const arrivals = new Map(pages.flat().map((id) => [id, 0]));
  const rows: Row[] = [];
  for await (const line of corpusLines(size, true)) {
    const event = JSON.parse(line) as NostrEvent;
    const { id, created_at: time, pubkey: author, kind } = event;
    if (arrivals.has(id)) arrivals.set(id, rows.length);
    rows.push({ arrival: rows.length, time, author, partition: partitionOf(kind), bytes: pack(event)!.packed.length });
  }
  const medians = (count: (ids: string[]) => number): string[] =>
    PAGE_NAMES.map((_, page) => String(median(pages.filter((_, i) => i % PAGE_NAMES.length === page).map(count))));
  printTable([
    [`Packs for the median page, ${size.toLocaleString("en")} events`, ...PAGE_NAMES],
    ["Its events", ...medians((ids) => new Set(ids).size)],
    ...Object.entries(LAYOUTS).map(([name, compare]) => {
      const packs = packsOf(rows, compare);
      return [name, ...medians((ids) => new Set(ids.map((id) => packs[arrivals.get(id)!])).size)];
    }),
  ]);
}
