/** One site's heavy work lets another's small call through. Told by the order in which they end, never by time. */
import { expect, test } from "vitest";
import { author, bulkAuthor } from "../../../rig/events.ts";
import { parseFilters } from "../../../src/engine/protocol/filter.ts";
import { matcher } from "../../../src/engine/protocol/matcher.ts";
import { setUp } from "./setup.ts";

const [a, b] = [bulkAuthor("a"), author("b")];
const [heavy, light] = ["heavy", "light"].map((name) => ({ site: `https://${name}.example`, seesPersonal: false }));
const notes = Array.from({ length: 1700 }, (_, created_at) => a.sign({ created_at, content: "plum" }));

test("an add goes between the transactions of another site's import, and of its removal", async () => {
  const rig = setUp();
  await rig.addFrom(light, b.sign({ created_at: 0 }));
  const importing = rig.addFrom(heavy, ...notes);
  await rig.addFrom(light, b.sign({ created_at: 1 }));
  expect(await rig.count({ authors: [a.pubkey] })).toBeLessThan(notes.length / 2);
  await importing;

  const removing = rig.store.remove(parseFilters({ authors: [a.pubkey] }), heavy);
  await new Promise<void>((resolve) => (rig.disk.fault = () => void resolve()));
  await rig.addFrom(light, b.sign({ created_at: 2 }));
  expect(await rig.count({ authors: [a.pubkey] })).toBeGreaterThan(0);
  expect(await removing).toBe(notes.length);
  rig.restart();
  expect(await rig.count({})).toBe(3);
}, 30_000);

test("a site's many streams delay neither another site's add nor its stream", async () => {
  const rig = setUp();
  const told: string[] = [];
  const searches = parseFilters(Array.from({ length: 200 }, (_, i) => ({ search: "plum", until: i })));
  for (let i = 0; i < 20; i++)
    await rig.store.stream(searches, undefined, ({ added }) => added.length && told.push("heavy"), heavy);
  await rig.store.stream(parseFilters({}), undefined, ({ added }) => added.length && told.push("light"), light);
  rig.hurry();
  await rig.addFrom(light, ...notes.slice(0, 10));
  expect(told).toEqual(["light"]);
  await rig.addFrom(heavy, b.sign());
  expect(told.filter((site) => site === "heavy")).toHaveLength(20);
});

test("a filter of 20,000 required tags is matched against as many without a pass over them for each", () => {
  const values = Array.from({ length: 20_000 }, (_, i) => `${i}`);
  let looks = 0;
  const tags = new Proxy(
    values.map((value) => ["t", value]),
    { get: (list, key) => ++looks && list[key] },
  );
  expect([values, [...values, "x"]].map((wanted) => matcher({ "&t": wanted })({ ...notes[0], tags }))).toEqual([
    true,
    false,
  ]);
  expect(looks).toBeLessThan(200_000);
});
