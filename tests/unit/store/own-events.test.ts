/** What the store does for the events that are the user's own: protection, exports, backups and accounts. */
import { expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import { parseFilters } from "../../../src/engine/protocol/filter.ts";
import type { ExportPage } from "../../../src/shared/dashboard/events.ts";
import { NOW } from "./histories.ts";
import { setUp } from "./setup.ts";

const [user, stranger] = [author("a"), author("b")];
const [app, other] = ["app", "other"].map((name) => ({ site: `https://${name}.example`, seesPersonal: false }));
const RELAY = "wss://relay.example";
const large = (i: number) => stranger.sign({ kind: 7, created_at: NOW - i, content: "+".repeat(10_000) });
const linesOf = ({ lines }: ExportPage) => lines.split("\n").slice(0, -1);

const note = user.sign({ created_at: 4 });
const gossip = stranger.sign({ created_at: 3 });
const message = stranger.sign({ kind: 4, created_at: 2, content: "secret" });
const draft = stranger.sign({ created_at: 1, content: "zanzibar" });

async function filled() {
  const rig = setUp();
  await rig.addFrom({ ...app, relays: [RELAY, RELAY, RELAY] }, note, gossip, message);
  await rig.addFrom({ ...app, unpublished: true, targets: [RELAY] }, draft);
  return rig;
}

test("eviction spares unpublished events and a logged-in account's, which its app can still remove", async () => {
  const rig = await filled();
  rig.store.protect(async () => ({ authors: [user.pubkey], removable: true }));
  await rig.store.dashboard.configure({ budgetBytes: 1 });
  expect(await rig.query({})).toEqual([note, draft]);
  expect(await rig.store.remove(parseFilters({ authors: [user.pubkey] }), app)).toBe(1);
});

test("an export leaves out unpublished and personal events unless it is asked for them", async () => {
  const { dashboard } = (await filled()).store;
  const exported = async (options?) => linesOf(await dashboard.exportPage([{}], 0, options)).map((l) => JSON.parse(l));
  expect(await exported()).toEqual([note, gossip]);
  expect(await exported({ personal: true })).toEqual([note, gossip, message]);
  expect(await exported({ unpublished: true })).toEqual([note, gossip, draft]);
  expect(await dashboard.withheld([{}])).toEqual({ unpublished: 1, personal: 1 });
  expect(await dashboard.describe([draft.id, message.id, note.id])).toEqual([
    { personal: false, unpublished: true, sites: [app.site] },
    { personal: true, unpublished: false, sites: [app.site] },
    { personal: false, unpublished: false, sites: [] },
  ]);
});

test("a backup brings back protected, personal and unpublished events, each to the site that owned it", async () => {
  const from = await filled();
  await from.store.dashboard.configure({ protectedAuthors: [user.pubkey] });
  const lines = linesOf(await from.store.dashboard.backupPage("own", 0));
  const rig = setUp();
  rig.clock.advance(60_000);
  expect(await rig.store.dashboard.restoreTexts(lines)).toEqual([{ ok: true }, { ok: true }, { ok: true }]);
  await rig.store.dashboard.restoreTexts(lines);
  rig.restart();
  expect([await rig.query({}, app), await rig.query({}, other)]).toEqual([[note, message, draft], [note]]);
  expect(await rig.store.unpublished(app)).toEqual([{ event: draft, relays: [RELAY], lastTryAt: NOW }]);
  expect(await rig.store.sources([message.id], app)).toEqual([{ relays: [RELAY], seenAt: NOW }]);
  expect(linesOf(await rig.store.dashboard.backupPage([{}], 0))).toEqual(lines);
});

test("a restore refuses forged events and damaged provenance, and does not unpublish what is published", async () => {
  const rig = setUp();
  await rig.add(note);
  const attempts = [{ site: app.site, relays: [], lastTryAt: NOW }];
  const records = [
    { event: { ...gossip, content: "x" } },
    { event: draft, attempts: [] },
    null,
    { event: note, attempts },
  ];
  const results = await rig.store.dashboard.restoreTexts(records.map((record) => JSON.stringify(record)));
  expect(results.map(({ reason }) => reason?.split(":")[0])).toEqual(["invalid", "invalid", "invalid", "duplicate"]);
  expect([await rig.query({}, other), await rig.count({})]).toEqual([[note], 1]);
});

test("a restore removes nothing, whatever budget and bans the backup has", async () => {
  const rig = setUp();
  const { dashboard } = rig.store;
  const absent = author("c").pubkey;
  await dashboard.configure({ budgetBytes: 25_000 });
  await rig.add(large(0), large(1));
  expect(await dashboard.restoreSettings({ budgetBytes: 1, bannedAuthors: [stranger.pubkey, absent] })).toEqual({
    skippedBans: [stranger.pubkey],
  });
  expect(await dashboard.settings()).toMatchObject({ budgetBytes: 25_000, bannedAuthors: [absent] });
  await dashboard.restoreTexts([2, 3, 4].map((i) => JSON.stringify({ event: large(i) })));
  rig.restart();
  await rig.pass(60_000);
  expect(await rig.count({})).toBe(5);
});

test("an import that is larger than the budget counts only the events that were kept", async () => {
  const rig = setUp();
  const { dashboard } = rig.store;
  await dashboard.configure({ budgetBytes: 35_000, protectedAuthors: [user.pubkey] });
  const first = await dashboard.importTexts([0, 1, 2].map((i) => JSON.stringify(large(i))));
  await rig.add(note);
  const second = await dashboard.importTexts([large(3), large(4), note].map((event) => JSON.stringify(event)));
  expect([await dashboard.countKept([first.receipt, second.receipt]), await rig.count({})]).toEqual([3, 4]);
});

test("an account's personal and unpublished events can be given to another", async () => {
  const rig = await filled();
  const [published, pending] = [1, 2].map((created_at) => user.sign({ kind: 0, created_at }));
  await rig.add(published);
  await rig.addFrom({ ...app, unpublished: true }, pending);
  expect([await rig.store.transfer(app.site, other.site), await rig.store.transfer(app.site, other.site)]).toEqual([
    3, 0,
  ]);
  rig.restart();
  expect(await rig.query({}, app)).toEqual([note, gossip, published]);
  expect((await rig.ids({}, other)).sort()).toEqual([note, gossip, message, pending, draft].map(({ id }) => id).sort());
  expect(await rig.store.sources([message.id], other)).toEqual([{ relays: [RELAY], seenAt: NOW }]);
});

test("an account sees and can discard what it inherits, but what it adds is its own", async () => {
  const rig = await filled();
  const heir = { ...other, inherits: app.site };
  const own = user.sign({ kind: 4, created_at: 0 });
  await rig.addFrom(heir, own);
  expect(await rig.query({}, heir)).toEqual([note, gossip, message, draft, own]);
  expect(await rig.store.unpublished(heir)).toMatchObject([{ event: draft }]);
  expect(await rig.store.discardUnpublished([draft.id], heir)).toBe(1);
  expect(await rig.query({}, app)).toEqual([note, gossip, message]);
});

test("a wipe deletes an account's personal and unpublished events, except those that another holds too", async () => {
  const rig = await filled();
  await rig.addFrom(other, message);
  await rig.store.dashboard.configure({ protectedAuthors: [stranger.pubkey] });
  expect(await rig.store.forget(app.site)).toBe(2);
  await rig.pass(2000);
  expect([await rig.query({}, app), await rig.query({}, other)]).toEqual([
    [note, gossip],
    [note, gossip, message],
  ]);
  expect(await rig.dump()).not.toMatch(/zanzibar|app\.example/);
});

test("an event that has been verified is not checked again when it is added", async () => {
  const rig = setUp();
  const forged = { ...gossip, sig: note.sig };
  expect([await rig.store.verify([note, forged]), await rig.count({})]).toEqual([[true, false], 0]);
  expect([await rig.add(note, forged), rig.disk.checks]).toEqual([["", "invalid"], 2]);
  expect(await rig.store.dashboard.records([note.id, forged.id])).toEqual([{ event: note }]);
});
