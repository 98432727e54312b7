/** Local-first sync in a site's own engine: a late relay, conflicts, a version from a fast clock, and silent relays. */
import { encrypt, getConversationKey } from "nostr-tools/nip44";
import { expect, onTestFinished, test } from "vitest";
import { failureOf, inPage } from "../../rig/browser/page.ts";
import { author } from "../../rig/events.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { setUpSites, type Tab } from "../support/embedded.ts";

const alice = author("alice");
const sites = setUpSites();

/** Runs code with `app` as a namespace and `notes` as one of its maps. */
const run = (tab: Tab, body: string, values = {}) =>
  inPage(tab, `const app = db.namespace("app"), notes = app.map("notes"); ${body}`, values);
const pendingOn = (tab: Tab) => run(tab, "return (await app.getStatus()).pending");
const problemsOn = (tab: Tab) =>
  run(tab, "return (await app.getStatus()).problems.map(({ name, category }) => name + ' ' + category).sort()");
const historyOn = (tab: Tab, name: string) =>
  run(tab, "return (await app.history(name)).map(({ payload }) => payload)", { name });
const stateOn = (tab: Tab) =>
  run(
    tab,
    `await notes.refresh(); return [(await app.fetch("theme"))?.payload, Object.fromEntries(await notes.entries())]`,
  );

/** Two sites are as two devices. */
async function setUp() {
  const relay = await startRelay({ profile: "strfry" });
  onTestFinished(() => relay.close());
  const device = async (relays = [relay.url]) => (await sites()).open({ as: alice, relays });
  return { relay, device };
}

test("defaults that were saved before there was a relay do not overwrite the user's data", async () => {
  const { relay, device } = await setUp();
  const [laptop, phone] = [await device(), await device([])];
  await run(laptop, `await app.publish("theme", "real"); await notes.set("both", "real")`);
  expect(await run(phone, `return app.fetch("theme")`)).toBeNull();
  await run(
    phone,
    `await app.publish("theme", "default"); await notes.set("both", "default"); await notes.set("new", 1)`,
  );
  await run(phone, "await app.addRelay(url)", { url: relay.url });

  await expect.poll(() => pendingOn(phone)).toBe(0);
  for (const tab of [laptop, phone]) expect(await stateOn(tab)).toEqual(["real", { both: "real", new: 1 }]);
  expect(await historyOn(phone, "theme")).toEqual(["real", "default"]);
  expect(await historyOn(phone, "notes")).toEqual([{ key: "both", value: "default" }]);
  expect(await problemsOn(phone)).toEqual(["WriteLost notes", "WriteLost theme"]);
});

test("a first start offline reads its own writes, and the device whose synced writes they overwrite keeps those", async () => {
  const { relay, device } = await setUp();
  const [a, b] = [await device(), await device()];
  const write = (tab: Tab, text: string) =>
    run(tab, `return [(await app.publish("theme", text)).status, (await notes.set("k", text)).status]`, { text });
  expect(await write(a, "from A")).toEqual(["synced", "synced"]);
  await relay.stop();
  expect(await write(b, "from B")).toEqual(["pending", "pending"]);
  expect(await run(b, "return notes.entries({ cached: true })")).toEqual([["k", "from B"]]);
  expect(await run(b, "return app.getStatus()")).toMatchObject({
    pendingCategories: ["theme"],
    pendingMaps: ["notes"],
  });
  await relay.start();

  await expect.poll(() => pendingOn(b)).toBe(0);
  await expect.poll(() => stateOn(a)).toEqual(["from B", { k: "from B" }]);
  expect(await historyOn(a, "theme")).toEqual(["from B", "from A"]);
  expect(await historyOn(a, "notes")).toEqual([{ key: "k", value: "from A" }]);
  expect([await problemsOn(a), await problemsOn(b)]).toEqual([["WriteLost notes", "WriteLost theme"], []]);
});

test("a write that fails with ClockSkew does not bring back an unpublished value", async () => {
  const { relay, device } = await setUp();
  const tab = await device();
  await run(tab, `await app.publish("theme", "unpublished"); await app.unpublish("theme")`);
  const tags = [
    ["d", "app/theme/v1"],
    ["larder", "1", "deleted"],
  ];
  const content = encrypt("null", getConversationKey(alice.secret, alice.pubkey));
  relay.add(alice.sign({ kind: 30078, created_at: Math.floor(Date.now() / 1000) + 7200, tags, content }));

  expect(await failureOf(tab, `db.namespace("app").publish("theme", "next")`)).toBe("ClockSkew");
  expect(await run(tab, `return [await app.fetch("theme", { cached: true }), await app.fetch("theme")]`)).toEqual([
    null,
    null,
  ]);
});

test("cached reads answer while an ordinary read still waits for a silent relay", async () => {
  const { relay, device } = await setUp();
  const tab = await device();
  await run(tab, `await app.publish("theme", "dark"); await notes.set("k", 1); await app.fetch("absent")`);
  expect(await run(await device(), "return [await app.categories(), await app.maps()]")).toEqual([
    ["theme"],
    ["notes"],
  ]);
  relay.faults.swallow = true;
  const answers = await run(
    tab,
    `let isAnswered = false;
     app.fetch("theme").finally(() => (isAnswered = true)).catch(() => {});
     const cached = { cached: true };
     const [theme, absent, unknown] = await Promise.all(["theme", "absent", "unknown"].map((name) => app.fetch(name, cached)));
     return [theme.payload, theme.stale, absent, typeof unknown, await notes.get("k", cached), isAnswered]`,
  );
  expect(answers).toEqual(["dark", true, null, "undefined", 1, false]);
});
