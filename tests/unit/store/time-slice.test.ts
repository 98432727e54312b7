import { expect, test } from "vitest";
import { createYield } from "../../../src/engine/platform/time-slice.ts";

test("young work gets every other turn behind many older ones, which keep their order", async () => {
  const yieldTask = createYield();
  const turns: string[] = [];
  async function work(name: string, began: number, slices: number) {
    for (let i = 0; i < slices; i++) {
      await yieldTask(began);
      turns.push(name);
    }
  }
  const old = Array.from({ length: 200 }, (_, i) => work(`old ${i}`, 1, 2));
  await Promise.all([...old, work("young", 2, 3)]);
  expect(turns.slice(0, 6)).toEqual(["old 0", "young", "old 1", "young", "old 2", "young"]);
  expect(turns).toHaveLength(403);
});
