/** The ways in which a large segment's columns come into memory. */
import { expect, test } from "vitest";
import { load, loadWhole, loadWholeColumns } from "../../../src/engine/store/index/blocks.ts";
import { buildSegment } from "../../../src/engine/store/index/build.ts";
import { openCatalog } from "../../../src/engine/store/index/catalog.ts";
import { segmentDeletes, segmentWrites } from "../../../src/engine/store/index/segment-writes.ts";
import { COLUMN_NAMES, type Segment } from "../../../src/engine/store/index/segment.ts";
import { wholeColumnsKey } from "../../../src/engine/store/schema.ts";
import { write } from "../../../src/engine/store/write/transaction.ts";
import { testPlatform } from "../../support/platform.ts";

const ROWS = 8300;
const hex = (i: number) => i.toString(16).padEnd(64, "0");
const rows = Array.from({ length: ROWS }, (_, i) => ({
  event: { id: hex(i), pubkey: hex(i % 9), kind: 1 + (i % 2), created_at: i, tags: [], content: "", sig: "" },
  words: new Map(),
  print: i * 3,
  seq: i + 1,
  pack: i >> 4,
  size: 300 + (i % 50),
  used: 0,
}));

async function reopened() {
  const platform = testPlatform();
  const { db, hash, head } = await openCatalog(platform, false);
  const built = Object.assign(await buildSegment(rows, hash, () => undefined), { id: 1 });
  await write(db, [["head", "head", { ...head, segments: 1 }], ...(await segmentWrites(db, built))]);
  const catalog = await openCatalog(platform, false);
  return { built, catalog, segment: catalog.segments[0] };
}

const columnsOf = (segment: Segment, from = 0, to = ROWS) =>
  COLUMN_NAMES.map((name) => segment[name].subarray(from, to).join());
const blocksIn = ({ hasBlock }: Segment) => [...hasBlock.keys()].filter((block) => hasBlock[block]);

test("a block comes alone, or with its neighbours up to the segment's end", async () => {
  const { built, catalog, segment } = await reopened();
  await load(catalog, segment, "columns", 3, false);
  await load(catalog, segment, "columns", 10, true);
  await load(catalog, segment, "columns", 64, true);
  expect(blocksIn(segment)).toEqual([3, 8, 9, 10, 11, 12, 13, 14, 15, 64]);
  for (const block of blocksIn(segment)) {
    const [from, to] = [block * 128, (block + 1) * 128];
    expect(columnsOf(segment, from, to)).toEqual(columnsOf(built, from, to));
  }
});

test("the copy brings all blocks without a read of any", async () => {
  const { built, catalog, segment } = await reopened();
  await loadWholeColumns(catalog, segment);
  await loadWhole(catalog, segment, ["columns"]);
  expect([catalog.columnReads, columnsOf(segment)]).toEqual([0, columnsOf(built)]);
});

test.each(["missing", "blank"])("where the copy is %s, the blocks serve", async (damage) => {
  const { built, catalog, segment } = await reopened();
  const copy = (await catalog.db.get("columns", wholeColumnsKey(1)))!;
  const blank = { ...copy, blob: new Blob([new Uint8Array(copy.blob!.size)]) };
  await write(catalog.db, [["columns", wholeColumnsKey(1), damage === "blank" ? blank : undefined]]);
  await loadWholeColumns(catalog, segment);
  expect(blocksIn(segment)).toEqual([]);
  await loadWhole(catalog, segment, ["columns"]);
  expect(columnsOf(segment)).toEqual(columnsOf(built));
});

test("a segment's deletion leaves none of its columns", async () => {
  const { catalog, segment } = await reopened();
  await write(catalog.db, segmentDeletes(segment));
  expect(await catalog.db.count("columns")).toBe(0);
});
