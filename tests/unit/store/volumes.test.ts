import { expect, test } from "vitest";
import { openCatalog } from "../../../src/engine/store/index/catalog.ts";
import { makePack, PARTITIONS } from "../../../src/engine/store/pack.ts";
import { eventInVolume, makeVolume, wantedVolumes } from "../../../src/engine/store/volume.ts";
import { writeVolume } from "../../../src/engine/store/write/volumes.ts";
import { bulkAuthor } from "../../../rig/events.ts";
import { setUp, type Rig } from "./setup.ts";

const a = bulkAuthor("a");
/** Two to a pack, and so two volumes and some packs more. One is too long for any volume. */
const notes = Array.from({ length: 540 }, (_, i) =>
  a.sign({ created_at: 1000 + i, content: `note${i}é ${"z".repeat(i === 7 ? 20_000 : 3700)}` }),
);
const newestFirst = notes.toReversed();

async function filled() {
  const rig = setUp();
  await rig.add(...notes);
  await rig.pass(0);
  expect(await rig.records("volumes")).toHaveLength(2);
  return rig;
}

async function volumeText(rig: Rig) {
  return (await Promise.all((await rig.records("volumes")).map(({ blob }) => blob.text()))).join();
}

/** Reads with no pause, as many times as it takes for the volumes to be read. */
async function keepReading(rig: Rig) {
  for (let i = 0; i < 40; i++) {
    await rig.query({ kinds: [0] });
    await rig.records("head");
  }
}

test("an app that keeps reading is answered from the volumes, with no pause and no read of their packs", async () => {
  const rig = await filled();
  rig.restart();
  await keepReading(rig);
  const { first } = PARTITIONS[1];
  await rig.tamper("packs", (store) => store.delete(IDBKeyRange.bound(first + 10, first + 255)));
  expect(await rig.query({})).toEqual(newestFirst);
});

test.each([
  ["a deletion", (rig: Rig) => rig.add(a.sign({ kind: 5, tags: [["e", notes[20].id]] }))],
  ["remove", (rig: Rig) => rig.store.dashboard.remove([{ ids: [notes[20].id] }])],
])("%s takes the event's text out of the volumes with its own commit", async (_, remove) => {
  const rig = await filled();
  await keepReading(rig);
  expect(await volumeText(rig)).toContain("note20é");
  await remove(rig);
  expect(await volumeText(rig)).not.toContain("note20é");
  expect(await rig.query({ kinds: [1] })).toEqual(newestFirst.filter((note) => note !== notes[20]));
});

test("a volume that a removal has deleted is written again at the next start, and not before", async () => {
  const rig = await filled();
  await rig.store.dashboard.remove([{ ids: [notes[20].id] }]);
  await rig.pass(60_000);
  expect(await rig.records("volumes")).toHaveLength(1);
  rig.restart();
  await rig.store.open();
  rig.clock.advance(1000);
  await expect.poll(() => rig.records("volumes")).toHaveLength(2);
  const text = await volumeText(rig);
  expect([text.includes("note20é"), text.includes("note21é")]).toEqual([false, true]);
});

test.each([
  ["blank", ({ size }: Blob) => new Blob([new Uint8Array(size)])],
  ["cut short", (blob: Blob) => blob.slice(0, 100_000)],
])("a volume that is %s costs no event", async (_, damage) => {
  const rig = await filled();
  const [volume] = await rig.records("volumes");
  await rig.tamper("volumes", (store) => store.put({ ...volume, blob: damage(volume.blob) }, PARTITIONS[1].first));
  rig.restart();
  await keepReading(rig);
  expect(await rig.query({})).toEqual(newestFirst);
});

test("a store of any size has 32 volumes at most, and none with a pack that is still being filled", () => {
  const openPacks = PARTITIONS.map(({ first }) => first + 1_000_000);
  const wanted = wantedVolumes(openPacks);
  expect(new Set(wanted).size).toBe(32);
  expect([wanted[0], wanted[20]]).toEqual([openPacks[1] - 64 - 128, openPacks[3] - 64 - 256]);
  expect(wantedVolumes(PARTITIONS.map(({ first }) => first + 127))).toEqual([]);
});

test("a volume that has grown too old leaves memory as it leaves the disk", async () => {
  const rig = await filled();
  const catalog = await openCatalog(rig.device, false);
  const { head, packCache } = catalog;
  const ids = [PARTITIONS[1].first, PARTITIONS[1].first + 128];
  const seqs = (await rig.records("packs")).filter(({ id }) => ids.includes(id)).map(({ seqs }) => seqs[0]);
  const held = () => ids.map((id, i) => packCache.fromVolume(id, seqs[i]) !== undefined);
  for (const id of ids) await packCache.readVolume(id);
  expect(held()).toEqual([true, true]);
  head.openPacks[1] += 19 * 128;
  await writeVolume(catalog, wantedVolumes(head.openPacks)[0]);
  expect(held()).toEqual([false, true]);
});

test("a rebuilt index gets its volumes with no restart", async () => {
  const rig = await filled();
  await rig.store.dashboard.rebuildIndex();
  await rig.pass(0);
  expect(await rig.records("volumes")).toHaveLength(2);
});

test("a volume has the layout that event database 3 stores", () => {
  const id = 2 ** 29 + 128;
  const entry = (seq: number, ...bytes: number[]) => ({ seq, bytes: new Uint8Array(bytes) });
  const packs = [makePack(id, [entry(9, 1, 2), entry(4, 3)]), makePack(id + 2, [entry(12, 4, 5, 6)])];
  const stored = {
    starts: new Uint32Array([0, 2, 2, ...Array(126).fill(3)]),
    seqs: new Float64Array([9, 4, 12]),
    ends: new Uint32Array([2, 3, 6]),
    bytes: new Uint8Array([1, 2, 3, 4, 5, 6]),
  };
  expect(makeVolume(id, new Map(packs.map((pack) => [pack.id, pack])))).toEqual(stored);
  expect([eventInVolume(stored, id + 2, 12), eventInVolume(stored, id + 1, 12)]).toEqual([
    new Uint8Array([4, 5, 6]),
    undefined,
  ]);
});

test("the writing of a volume stops early among very large events, and the rest are read from their packs", async () => {
  const events = Array.from({ length: 132 }, (_, i) =>
    a.sign({ created_at: i, content: `note${i}é ${"z".repeat(i < 32 ? 140_000 : 5000)}` }),
  );
  const rig = setUp();
  await rig.add(...events);
  await rig.pass(0);
  expect((await rig.records("volumes")).map(({ rest }) => rest.seqs?.length)).toEqual([0]);
  await keepReading(rig);
  expect(await rig.ids({})).toEqual(events.map(({ id }) => id).toReversed());
});
