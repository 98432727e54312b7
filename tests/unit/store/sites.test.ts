/** What sites can learn of each other, case by case. sites-model.test.ts covers the combinations. */
import { expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import { parseFilter, parseFilters } from "../../../src/engine/protocol/filter.ts";
import { eventOf } from "../../../src/engine/protocol/packed.ts";
import { isPersonal } from "../../../src/engine/protocol/personal.ts";
import { sourceUrl } from "../../../src/engine/protocol/sources.ts";
import { NOW } from "./histories.ts";
import { setUp } from "./setup.ts";

const user = author("a");
const [app, other] = ["app", "other"].map((name) => ({ site: `https://${name}.example`, seesPersonal: false }));
const trusted = { site: "https://trusted.example", seesPersonal: true };
const RELAY = "wss://relay.example";

async function listen(rig: ReturnType<typeof setUp>, viewer, filter = {}) {
  const heard: string[] = [];
  await rig.store.stream(
    parseFilters(filter),
    undefined,
    ({ added }) => heard.push(...added.map((event) => eventOf(event).id)),
    viewer,
  );
  return heard;
}

test.each([
  ...[4, 14, 1059, 30024, 31234, 7375, 17375, 78, 30078].map((kind) => [kind, [], true] as const),
  [9, [["h", "club"]], true],
  [1, [["-"]], true],
  [1, [["t", "h"]], false],
  ...[0, 3, 7, 9735, 10002, 30023].map((kind) => [kind, [], false] as const),
])("kind %i with the tags %j is personal: %s", (kind, tags, expected) => {
  expect(isPersonal({ kind, tags: tags as string[][] })).toBe(expected);
});

test.each([
  ["wss://Relay.Example/", RELAY],
  ["wss://name:secret@relay.example/?token=1#x", RELAY],
  ["wss://relay.example/nostr/", `${RELAY}/nostr`],
  ["ws://127.0.0.1:7777/", "ws://127.0.0.1:7777"],
  ["not a relay", undefined],
  [`${RELAY}/${"x".repeat(300)}`, undefined],
])("the source %s is kept as %s", (given, kept) => expect(sourceUrl(given)).toBe(kept));

test("hidden events use up no limit, and are not found by search or lookup", async () => {
  const rig = setUp();
  const open = user.sign({ created_at: 1, content: "plum and more words" });
  const posts = Array.from({ length: 30 }, (_, i) =>
    user.sign({ created_at: 2 + i, tags: [["h", "club"]], content: "plum" }),
  );
  await rig.addFrom(app, open, ...posts, user.sign({ kind: 0, tags: [["-"]], content: '{"name":"plum"}' }));
  expect([await rig.query({ limit: 1 }, other), await rig.query({ search: "plum", limit: 1 }, other)]).toEqual([
    [open],
    [open],
  ]);
  const found = await Promise.all([other, app, trusted].map((viewer) => rig.store.lookup("plum", 5, viewer)));
  expect(found.map(({ length }) => length)).toEqual([0, 1, 1]);
});

test("adding tells a site nothing of another's personal event, or of where that site got it", async () => {
  const rig = setUp();
  const [older, newer] = [1, 2].map((created_at) => user.sign({ kind: 17375, created_at }));
  await rig.addFrom({ ...app, relays: [RELAY] }, newer);
  expect(await rig.store.add([older, newer], other)).toEqual([{ ok: true }, { ok: true }]);
  expect(await rig.store.sources([newer.id], other)).toEqual([{ relays: [], seenAt: null }]);
  expect(await rig.count({ seenOn: [RELAY] }, other)).toBe(0);
  expect(await rig.addFrom(trusted, older, newer)).toEqual(["superseded", "duplicate"]);
});

test("an ephemeral event that is personal or unpublished reaches only those who may see it, once", async () => {
  const rig = setUp();
  const heard = await Promise.all([app, other, trusted].map((viewer) => listen(rig, viewer)));
  const [payment, typing] = [23194, 20001].map((kind) => user.sign({ kind }));
  await rig.addFrom(app, payment);
  await rig.addFrom({ ...app, unpublished: true }, typing);
  expect(heard).toEqual([[payment.id, typing.id], [], [payment.id]]);
  await rig.addFrom(other, payment);
  expect(heard).toEqual([[payment.id, typing.id], [payment.id], [payment.id]]);
});

test("a refused follow list stays with its app, is not forwarded, and can be discarded though its author is protected", async () => {
  const rig = setUp();
  await rig.store.dashboard.configure({ protectedAuthors: [user.pubkey] });
  const [full, empty] = [
    user.sign({ kind: 3, created_at: 1, tags: [["p", user.pubkey]] }),
    user.sign({ kind: 3, created_at: 2 }),
  ];
  await rig.add(full);
  await rig.addFrom({ ...app, unpublished: true, targets: [RELAY] }, empty);
  rig.restart();
  expect(await Promise.all([app, other, trusted].map((viewer) => rig.query({}, viewer)))).toEqual([
    [empty],
    [full],
    [full],
  ]);
  expect(await rig.store.unpublished(app)).toEqual([{ event: empty, relays: [RELAY], lastTryAt: NOW }]);
  expect((await rig.store.arrivals(parseFilters({}), 0, 10)).events.map(eventOf)).toEqual([full]);
  expect(await rig.store.positions(parseFilter({}))).toHaveLength(1);
  expect([
    await rig.store.discardUnpublished([empty.id], other),
    await rig.store.discardUnpublished([empty.id, full.id], app),
  ]).toEqual([0, 1]);
  expect(await rig.query({}, app)).toEqual([full]);
});

test("an event that a relay confirms is a new arrival, which the archive has yet to get", async () => {
  const rig = setUp();
  const note = user.sign();
  await rig.addFrom({ ...app, unpublished: true }, note);
  const { through } = await rig.store.arrivals(parseFilters({}), 0, 10);
  const heard = await Promise.all([app, other].map((viewer) => listen(rig, viewer)));
  await rig.store.confirm([note.id], RELAY);
  expect((await rig.store.arrivals(parseFilters({}), through, 10)).events.map(eventOf)).toEqual([note]);
  expect(heard).toEqual([[note.id], [note.id]]);
});

test("acceptances that arrive together are written in one transaction", async () => {
  const rig = setUp();
  const notes = [1, 2, 3, 4].map((created_at) => user.sign({ created_at }));
  await rig.addFrom({ ...app, unpublished: true }, ...notes);
  let writes = 0;
  rig.disk.fault = () => void writes++;
  await Promise.all(notes.map(({ id }) => rig.store.confirm([id], RELAY)));
  expect([writes, await rig.count({ seenOn: [RELAY] }, other)]).toEqual([1, 4]);
});

test("a confirmation does not bring back an event that is removed at the same time", async () => {
  for (let head = 0; head < 12; head++) {
    const rig = setUp();
    const note = user.sign();
    await rig.add(note);
    const removing = rig.store.remove(parseFilters({ ids: [note.id] }));
    for (let turn = 0; turn < head; turn++) await rig.device.yieldTask();
    await rig.store.confirm([note.id], RELAY);
    expect([await removing, await rig.count({})]).toEqual([1, 0]);
  }
});

test("an event keeps its last eight relays and when one last showed it, and they leave the database with it", async () => {
  const rig = setUp();
  const note = user.sign();
  const relays = Array.from({ length: 10 }, (_, i) => `wss://relay${i}.example`);
  expect(await rig.addFrom({ ...app, relays: ["no relay"] }, note)).toEqual([""]);
  for (const relay of relays) await rig.addFrom({ ...app, relays: [`${relay}/`] }, note);
  let writes = 0;
  rig.disk.fault = () => void writes++;
  await rig.addFrom({ ...app, relays: [relays[9]] }, note);
  expect(writes).toBe(0);
  await rig.pass(3_600_000);
  await rig.store.confirm([note.id], relays[5]);
  rig.restart();
  expect(await rig.store.sources([note.id], other)).toEqual([{ relays: relays.slice(2), seenAt: NOW + 3600 }]);
  await rig.addFrom({ ...app, relays }, user.sign({ kind: 4 }));
  await rig.store.dashboard.clear();
  expect(await rig.dump()).not.toContain("example");
});

test("a search or a lookup of over 4,096 characters is refused", async () => {
  expect(() => parseFilter({ search: "x".repeat(4097) })).toThrow(expect.objectContaining({ name: "LimitExceeded" }));
  await expect(setUp().store.lookup("x".repeat(4097), 1)).rejects.toMatchObject({ name: "LimitExceeded" });
  expect(await setUp().query({ search: "x ".repeat(2048) })).toEqual([]);
});
