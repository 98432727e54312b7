/** A store that the code of release 1.1.0 fills, large enough for its small blocks and its second copies. */
import { expect, test } from "vitest";
import { bulkAuthor } from "../../../rig/events.ts";
import { releasedSource } from "../../../rig/released.ts";
import { createStore } from "../../../src/engine/store/store.ts";
import { setUp } from "./setup.ts";

const a = bulkAuthor("a");
const events = Array.from({ length: 21_000 }, (_, i) =>
  a.sign({ created_at: 30_000 - i, tags: [["t", `${i % 500}`]], content: `note${i}` }),
);

test("a large store of 1.1.0 answers at once, and loses its copies but no event through kills and a full disk", async () => {
  const released = await import(`${await releasedSource("1.1.0")}/src/engine/store/store.ts`);
  const rig = setUp(released.createStore);
  await rig.add(...events);
  await rig.pass(0);
  const outdated = async () => (await rig.records("segments")).filter(({ blockBits }) => blockBits < 10).length;
  expect([await outdated(), (await rig.records("volumes")).length].every((count) => count > 0)).toBe(true);
  rig.disk.raw.close();

  async function check() {
    rig.disk.fault = () => undefined;
    rig.restart(createStore);
    expect(await rig.query({ "#t": ["7"] })).toEqual(events.filter((_, i) => i % 500 === 7));
    expect([await rig.count({}), await rig.query({ search: "note20999" })]).toEqual([21_000, [events.at(-1)]]);
  }
  await check();
  expect([...rig.disk.raw.objectStoreNames]).not.toContain("volumes");
  for (const fault of ["crash", "full", "crashAfter"] as const) {
    expect(await outdated()).toBeGreaterThan(0);
    const stopped = new Promise<void>((resolve) => (rig.disk.onCrash = resolve));
    // The first write of a start only tries whether the browser takes blobs, in two transactions.
    let writes = 0;
    rig.disk.fault = () => (++writes > 2 ? fault : undefined);
    await Promise.race([rig.store.dashboard.configure({}), stopped]);
    await check();
  }
  await rig.pass(0);
  expect([await outdated(), (await rig.records("columns")).filter(({ blob }) => blob)]).toEqual([0, []]);
  expect(await rig.ids({})).toEqual(events.map(({ id }) => id));
});
