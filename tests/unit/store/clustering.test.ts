import { unwrap } from "idb";
import { expect, test } from "vitest";
import { bulkAuthor } from "../../../rig/events.ts";
import { eventOf } from "../../../src/engine/protocol/packed.ts";
import { merge } from "../../../src/engine/store/index/compaction.ts";
import { createLocks } from "../../../src/engine/store/locking.ts";
import { entriesOf } from "../../../src/engine/store/pack.ts";
import { eventsOf } from "../../../src/engine/store/read/events.ts";
import { prepare, selectHits } from "../../../src/engine/store/read/select.ts";
import { setUp } from "./setup.ts";

const { sign } = bulkAuthor("a");
const notes = Array.from({ length: 6300 }, (_, i) => sign({ created_at: 10_000 - i }));

test("compaction moves the newest events together, and loses none to a failed write or for a running read", async () => {
  const rig = setUp();
  // Seven segments are one too few to be merged unasked. Each has events of all times.
  for (let batch = 0; batch < 7; batch++) await rig.add(...notes.filter((_, i) => i % 7 === batch));
  const packs = async () => (await rig.records("packs")).map((pack) => entriesOf(pack).map((e) => eventOf(e.bytes)));
  const holdingNewest = async () => (await packs()).filter((pack) => pack.some((e) => e.created_at > 9950)).length;
  expect(await holdingNewest()).toBeGreaterThanOrEqual(7);

  let isFull = true;
  async function openDatabase(...args: Parameters<typeof rig.device.openDatabase>) {
    const db = await rig.device.openDatabase(...args);
    const raw = unwrap(db);
    const begin = raw.transaction.bind(raw);
    raw.transaction = (names, mode, options) => {
      const transaction = begin(names, mode, options);
      if (isFull && mode === "readwrite" && [names].flat().includes("packs"))
        queueMicrotask(() => (transaction as any)._abort("UnknownError"));
      return transaction;
    };
    return db;
  }
  const locks = createLocks({ ...rig.device, openDatabase } as typeof rig.device, () => {});
  const catalog = await locks.read(async (opened) => opened);
  const query = await prepare(catalog, [{}]);
  const hits = await selectHits(query, Infinity);
  await expect(merge(locks, catalog, catalog.segments)).rejects.toThrow();
  expect(await holdingNewest()).toBeGreaterThanOrEqual(7);
  isFull = false;
  await merge(locks, catalog, catalog.segments);

  expect(await holdingNewest()).toBeLessThanOrEqual(2);
  expect((await packs()).flat()).toHaveLength(notes.length);
  const ids = notes.map(({ id }) => id);
  expect((await eventsOf(query.snapshot, hits)).map((packed) => eventOf(packed).id)).toEqual(ids);
  rig.restart();
  rig.disk.fault = () => "full";
  expect(await rig.ids({})).toEqual(ids);
});
