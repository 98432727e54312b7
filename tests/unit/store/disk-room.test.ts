import { expect, test, vi } from "vitest";
import { parseFilters } from "../../../src/engine/protocol/filter.ts";
import { reportOf } from "../../../src/shared/errors.ts";
import { author } from "../../../rig/events.ts";
import { setUp } from "./setup.ts";

test("in Chrome, adding stops before the disk is full, while reading and removing go on", async () => {
  let free = 100e6;
  vi.stubGlobal("ServiceWorkerGlobalScope", {});
  vi.stubGlobal("navigator", { storage: { estimate: async () => ({ usage: 1e6, quota: 1e6 + free }) } });
  const rig = setUp();
  const [first, second] = ["first", "second"].map((content) => author("a").sign({ content }));
  await rig.add(first);
  free = 20e6;
  expect(await rig.add(second).catch(reportOf)).toMatchObject({ name: "StorageFull" });
  expect(await rig.query({})).toEqual([first]);
  expect(await rig.store.remove(parseFilters({ ids: [first!.id] }))).toBe(1);
  free = 100e6;
  expect(await rig.add(second)).toEqual([""]);
});
