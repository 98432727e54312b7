import { expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import { parseFilters } from "../../../src/engine/protocol/filter.ts";
import { eventOf } from "../../../src/engine/protocol/packed.ts";
import { notes, withStore } from "./with-store.ts";
import { alice, idsOf, NOW, URL } from "./world.ts";

const OTHER = "wss://other.example";
const [chat, feed] = ["https://chat.example", "https://feed.example"].map((site) => ({ site, seesPersonal: false }));
const trusted = { site: "https://trusted.example", seesPersonal: true };
const posts = (count: number, newest = NOW + 100) =>
  Array.from({ length: count }, (_, i) => alice.sign({ created_at: newest - i, tags: [["h", "group"]] }));
const syncEvents = [
  [["d", "app.example/settings/v1"], ["device_id", "a"]],
  [["d", "larder/v1/chunk/00"], ["larder", "1", "chunk"]],
  [["d", "larder/v1/expiry/00"], ["larder", "1", "expiry", "0".repeat(64), "1"]],
  [["d", "larder/v1/map/00"], ["z", "00"], ["larder", "1"]],
].map((tags) => alice.sign({ kind: 30078, created_at: NOW + 9, tags })); // prettier-ignore
syncEvents.push(alice.sign({ kind: 5, created_at: NOW + 9, tags: [["e", "0".repeat(64)], ["k", "30078"], ["expiration", `${NOW + 9999}`]] })); // prettier-ignore

async function sourced(...args: Parameters<typeof withStore>) {
  const rig = await withStore(...args);
  const sourcesOf = async (events) =>
    (await rig.store.sources(events.map(({ id }) => id))).map(({ relays }) => relays.toSorted());
  const seenBy = async (viewer, filters = {}) => (await rig.store.query(parseFilters(filters), viewer)).map(eventOf);
  return { ...rig, sourcesOf, seenBy };
}

test("`load` records each relay that shows an event, also one that was stored already", async () => {
  const { relay, chosen, store, load, finish, sourcesOf } = await sourced();
  const events = notes(3);
  await store.add([events[0]]);
  relay.add(events[0]!, events[1]!);
  (await chosen(OTHER)).add(events[1]!, events[2]!);
  await finish(load({ kinds: [1] }));
  expect(await sourcesOf(events)).toEqual([[URL], [OTHER, URL], [OTHER]]);
});

test.each([{}, { negentropy: true }])(
  "a mirror with %j records what a relay has, and what it takes",
  async (options) => {
    const { relay, store, mirror, sourcesOf } = await sourced(options);
    const events = notes(3);
    await store.add([events[0], events[2]]);
    relay.add(events[0]!, events[1]!);
    await mirror();
    expect(await sourcesOf(events)).toEqual([[URL], [URL], []]);
    await mirror({ upload: true });
    expect(await sourcesOf(events)).toEqual([[URL], [URL], [URL]]);
  },
);

test("`seenOn` chooses among the user's relays, is not sent, and a site's hint is never dialled", async () => {
  const HINT = "wss://hint.example";
  const { relay, chosen, store, load, finish, mirror, network } = await sourced();
  const [here, there, hinted] = notes(3);
  relay.add(here!);
  (await chosen(OTHER)).add(there!);
  await store.add([hinted], { ...chat, relays: [HINT] });
  expect(await finish(load({ kinds: [1], seenOn: [`${OTHER}/`, HINT] }, chat))).toEqual([there, hinted]);
  expect(relay.frames).toEqual([]);
  await mirror();
  expect(network.contacted.join()).not.toContain("hint");
  expect((await chosen(OTHER)).frames.join()).not.toContain("seenOn");
});

test("a broadcast is its site's alone until a relay accepts it, which is then its source", async () => {
  const { relay, relays, store, replication, finish, until, seenBy, sourcesOf, mirror, sent } = await sourced({
    faults: { refuse: "blocked: no" },
  });
  const [list, emptied] = [NOW - 9, NOW].map((created_at) => alice.sign({ kind: 3, created_at }));
  await store.add([list]);
  expect(await finish(replication.broadcast(emptied, chat))).toMatchObject({ status: "pending" });
  expect([await seenBy(chat), await seenBy(trusted)]).toEqual([[emptied], [list]]);
  await mirror({ upload: true });
  expect(sent("EVENT").filter((text) => text.includes(emptied!.id))).toHaveLength(1);

  relay.faults.refuse = undefined;
  await relays.dashboard.retry(URL);
  await until(async () => (await seenBy(feed))[0]?.id === emptied!.id);
  expect(await sourcesOf([emptied])).toEqual([[URL]]);
});

test("a broadcast that answers `synced` is seen by every site, and a relay that kept another version is no source", async () => {
  const { relay, replication, finish, seenBy, sourcesOf } = await sourced({ profile: "nostream" });
  const [note, older] = [alice.sign(), alice.sign({ kind: 0, created_at: NOW - 9 })];
  relay.add(alice.sign({ kind: 0 }));
  expect(await finish(replication.broadcast(note, chat))).toMatchObject({ status: "synced" });
  expect(await seenBy(feed)).toEqual([note]);
  await finish(replication.broadcast(older, chat));
  expect(await sourcesOf([note, older])).toEqual([[URL], []]);
});

test("a site can discard its own unsent broadcast, which then is never sent, and not another site's", async () => {
  const { relay, relays, replication, finish, until, seenBy } = await sourced({ faults: { refuse: "blocked: no" } });
  const [mine, theirs] = notes(2);
  await finish(Promise.all([replication.broadcast(mine, chat), replication.broadcast(theirs, feed)]));
  expect(await replication.discardUnpublished([mine!.id, theirs!.id], chat)).toBe(1);
  relay.faults.refuse = undefined;
  await relays.dashboard.retry(URL);
  await until(async () => (await seenBy(chat)).length > 0);
  expect([relay.events(), await seenBy(chat)]).toEqual([[theirs], [theirs]]);
});

test("a personal event that one site loads is not another's, until that one loads it too", async () => {
  const { relay, load, finish, seenBy } = await sourced();
  const [first, second] = posts(2);
  relay.add(first!, second!);
  expect(await finish(load({ ids: [first!.id] }, chat))).toEqual([first]);
  expect([await seenBy(chat), await seenBy(feed), await seenBy(trusted)]).toEqual([[first], [], [first]]);
  expect(await finish(load({ ids: [first!.id] }, feed))).toEqual([first]);
  const both = Promise.all([chat, feed].map((viewer) => load({ ids: [second!.id] }, viewer)));
  expect(await finish(both)).toEqual([[second], [second]]);
});

test("`load` neither stores nor gives sync events, and they use up no limit", async () => {
  const { relay, store, load, finish, stored } = await sourced();
  const ordinary = [NOW, NOW - 1].map((created_at) =>
    alice.sign({ kind: 30078, created_at, tags: [["d", `${created_at}`]] }),
  );
  relay.add(...syncEvents, ...ordinary);
  expect(await finish(load({ kinds: [5, 30078], limit: 1 }, chat))).toEqual([ordinary[0]]);
  expect(await finish(load([{ ids: idsOf(syncEvents) }, {}], trusted))).toEqual(ordinary);
  expect(await stored()).toEqual(ordinary);
  await store.add(syncEvents);
  expect(await finish(load({ authors: [alice.pubkey], limit: 1 }, trusted))).toEqual([ordinary[0]]);
});

test("the archive shows a site no personal event but its own, and the hidden ones use up no limit", async () => {
  const { relay, store, replication, query, finish } = await sourced({}, []);
  const [own, ...others] = posts(40);
  const draft = alice.sign({ kind: 31234, created_at: NOW - 99, tags: [["d", "x"]] });
  relay.add(own!, ...others, draft, ...notes(5));
  await store.add([own], chat);
  await replication.dashboard.setArchive(URL);
  expect(await query({ limit: 3 }, chat)).toEqual([own, ...notes(2)]);
  expect(await query({ limit: 3 }, feed)).toEqual(notes(3));
  expect(await query({ limit: 3 }, trusted)).toEqual([own, others[0], others[1]]);
  const drafts = [feed, trusted].map((viewer) => replication.replaceable(31234, alice.pubkey, "x", viewer));
  expect((await finish(Promise.all(drafts))).map((found) => found && eventOf(found))).toEqual([undefined, draft]);
});

test("the archive is a source of the notes that it shows, answers `seenOn` only for itself, and freshens no profile", async () => {
  const { relay, store, replication, query, until, sourcesOf } = await sourced({}, []);
  const [note, archived] = notes(2);
  const profile = alice.sign({ kind: 0, created_at: NOW - 9 });
  await store.add([note], { relays: [OTHER] });
  await store.add([profile]);
  relay.add(archived!);
  await replication.dashboard.setArchive(URL);
  await until(() => relay.events().length === 3);
  expect(await query({ seenOn: [OTHER] })).toEqual([note]);
  expect(
    await query([
      { seenOn: [OTHER], kinds: [1] },
      { kinds: [1], limit: 1 },
    ]),
  ).toEqual([note]);
  expect(await query({ seenOn: [URL], kinds: [1] })).toEqual([note, archived]);
  await query({});
  await until(async () => (await sourcesOf([note]))[0]!.length === 2);
  expect(await sourcesOf([profile])).toEqual([[]]);
});

test("a search of the archive finds what the store's would", async () => {
  const { relay, replication, query } = await sourced({}, []);
  const bob = author("bob");
  const [match, scattered] = ["東京都庁", "東京 京都 都庁"].map((content) => bob.sign({ content }));
  relay.add(match!, scattered!);
  await replication.dashboard.setArchive(URL);
  expect(await query({ search: "東京都庁" })).toEqual([match]);
});

test("sync events that a mirror has stored, their deletion requests too, are hidden from a site", async () => {
  const { store, seenBy } = await sourced();
  await store.add(syncEvents);
  expect([await seenBy(feed), idsOf(await seenBy(trusted))]).toEqual([[], idsOf(syncEvents)]);
});
