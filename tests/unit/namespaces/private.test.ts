import { expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import type { NostrDB } from "../../../src/shared/api.ts";
import { parseInvitation } from "../../../src/shared/invitation.ts";
import { createNamespaceWorld, hexOf, named, user } from "./world.ts";

type World = Awaited<ReturnType<typeof createNamespaceWorld>>;
type Device = Awaited<ReturnType<World["device"]>>;

const notesOf = (node: Device, name = "notes") => node.page().namespace(name, { private: true });
const userEvents = ({ relay }: World) => relay.events({ authors: [user.pubkey] });
const entriesOf = async (world: World, notes: ReturnType<NostrDB["join"]>) =>
  Object.fromEntries(await world.run(notes.map("list").entries()));

async function backUp(node: Device): Promise<string[]> {
  const pages: string[] = [];
  for (let after: string | null | undefined; after !== null;) {
    const page = await node.use(({ sync }) => sync.dashboard.dump(after ?? undefined));
    pages.push(page.text);
    after = page.next;
  }
  return pages;
}

async function restore(node: Device, pages: string[]) {
  for (const page of pages) await node.use(({ sync }) => sync.dashboard.merge(page));
}

test("the user's key has one event for all private namespaces, and nothing links it to them", async () => {
  const world = await createNamespaceWorld();
  const { device, relay, run } = world;
  const laptop = await device();
  for (const name of ["plum-notes", "plum-diary"]) {
    expect((await run(notesOf(laptop, name).publish("plum-title", name))).status).toBe("synced");
  }
  const phone = await device();
  expect((await run(notesOf(phone, "plum-diary").fetch("plum-title")))?.payload).toBe("plum-diary");

  const [secret, ...more] = userEvents(world);
  const others = relay.events().filter(({ pubkey }) => pubkey !== user.pubkey);
  expect([more, new Set(others.map(({ pubkey }) => pubkey)).size]).toEqual([[], 2]);
  for (const event of others) {
    expect(JSON.stringify(secret)).not.toContain(event.pubkey);
    expect(JSON.stringify(event)).not.toContain(user.pubkey);
  }
  for (const { frames } of relay.connections) {
    const text = JSON.stringify(frames);
    expect([user, ...others].filter(({ pubkey }) => text.includes(pubkey)).length).toBeLessThanOrEqual(1);
  }
  expect(relay.frames.join()).not.toContain("plum");
  expect(await run(notesOf(await device({ key: author("bob") }), "plum-diary").fetch("plum-title"))).toBe(null);
});

test("a site needs the grant for the name, and cannot name the engine's own namespace", async () => {
  const { device, run } = await createNamespaceWorld();
  const node = await device();
  const mine = node.page("https://notes.example").namespace("notes.example", { private: true });
  await run(mine.publish("title", "mine"));
  node.blocked.add("notes.example");
  const other = node.page("https://other.example");
  const theirs = other.namespace("notes.example", { private: true });
  const calls = [theirs.fetch("title"), theirs.invite(), theirs.getPubkey(), theirs.publish("title", "x".repeat(9000))];
  for (const result of await run(Promise.allSettled(calls)))
    expect(result).toMatchObject({ reason: named("PermissionDenied") });
  const [{ id }] = await node.use(({ sync }) => sync.dashboard.namespaces());
  await expect(run(other.namespace(id!).categories())).rejects.toMatchObject(named("InvalidNamespace"));
});

test("an invitation opens that one private namespace and no other", async () => {
  const { device, run } = await createNamespaceWorld();
  const owner = await device();
  await run(Promise.all([notesOf(owner).publish("title", "shared"), notesOf(owner, "diary").publish("title", "mine")]));
  const link = await run(notesOf(owner).invite());
  const guest = (await device({ key: null })).page();
  await run(guest.join(link).publish("reply", "hello"));
  expect((await run(guest.join(link).fetch("title")))?.payload).toBe("shared");
  expect((await run(notesOf(owner).fetch("reply")))?.payload).toBe("hello");
  expect(await run(guest.namespace("diary", { secret: parseInvitation(link).secret }).fetch("title"))).toBe(null);
  const [first, second] = [link, await run(notesOf(owner, "diary").invite())].map(parseInvitation);
  expect(first.secret).not.toBe(second.secret);
});

test("a first start offline works, and its secret is published when there is no other", async () => {
  const world = await createNamespaceWorld();
  const { device, run, pass } = world;
  const laptop = await device();
  laptop.setOnline(false);
  const notes = notesOf(laptop);
  await expect(run(notes.fetch("title"))).rejects.toMatchObject(named("Offline"));
  await expect(run(notes.invite())).rejects.toMatchObject(named("Offline"));
  expect(await run(notes.fetch("title", { cached: true }))).toBe(undefined);
  expect(await run(notes.map("list").set("a", 1))).toEqual({ status: "pending" });
  expect(await entriesOf(world, notes)).toEqual({ a: 1 });
  expect(await run(notes.getStatus())).toMatchObject({ pending: 1, pendingMaps: ["list"], relayCount: 1 });

  laptop.stop("browser");
  laptop.setOnline(true);
  await pass(600_000);
  expect(await entriesOf(world, notesOf(await device()))).toEqual({ a: 1 });
  expect(userEvents(world)).toHaveLength(1);
});

test("a device that started offline joins the existing secret, and its data is merged in", async () => {
  const world = await createNamespaceWorld();
  const { device, run, pass, collect } = world;
  const [laptop, phone] = [await device(), await device()];
  phone.setOnline(false);
  const [first, second] = [notesOf(laptop), notesOf(phone)];
  await run(Promise.all([first.map("list").set("a", 1), first.publish("title", "real")]));
  await pass(5000);
  await run(
    Promise.all([second.map("list").set("b", 2), second.publish("title", "default"), second.publish("new", 3)]),
  );
  await run(notesOf(phone, "diary").publish("title", "offline"));
  const changes = collect(second.map("list").watch());

  phone.setOnline(true);
  await pass(120_000);
  expect(changes).toEqual({
    items: expect.arrayContaining([{ key: "a", value: 1, deleted: false }]),
    error: undefined,
  });
  expect(changes.items.filter(({ deleted }) => deleted)).toEqual([]);
  for (const notes of [first, second]) {
    expect(await entriesOf(world, notes)).toEqual({ a: 1, b: 2 });
    expect(await run(notes.syncAll(["title", "new"]))).toMatchObject([{ payload: "real" }, { payload: 3 }]);
  }
  expect((await run(second.history("title"))).map(({ payload }) => payload)).toEqual(["real", "default"]);
  expect(await run(second.getStatus())).toMatchObject({
    pending: 0,
    problems: [{ name: "WriteLost", category: "title" }],
  });
  expect((await run(notesOf(laptop, "diary").fetch("title")))?.payload).toBe("offline");
  expect(userEvents(world)).toHaveLength(1);
});

test.each([0, 5, 15, 25, 40])("two devices that start %i ms apart end on one secret with all data", async (gap) => {
  const world = await createNamespaceWorld(2);
  const { device, run, pass, time } = world;
  const both = [notesOf(await device()), notesOf(await device())];
  const write = (i: number) => Promise.all([both[i].map("list").set(`key ${i}`, i), both[i].publish(`value ${i}`, i)]);
  await run(Promise.all([write(0), new Promise((resolve) => time.after(gap, () => resolve(write(1))))]));
  await pass(60_000);
  const all = [...both, notesOf(await device())];
  for (const notes of all) {
    expect(await entriesOf(world, notes)).toEqual({ "key 0": 0, "key 1": 1 });
    expect(await run(notes.categories())).toEqual(["value 0", "value 1"]);
    expect(await run(notes.getStatus())).toMatchObject({ pending: 0, problems: [] });
  }
  expect(new Set(await run(Promise.all(all.map((notes) => notes.getPubkey())))).size).toBe(1);
});

test("data under a losing secret is recovered without its device, and what is then deleted stays deleted", async () => {
  const world = await createNamespaceWorld(2);
  const { device, urls, run, pass } = world;
  for (const [i, url] of urls.entries()) {
    const node = await device({ urls: [url] });
    await run(Promise.all([notesOf(node).map("list").set(`key ${i}`, i), notesOf(node).publish(`value ${i}`, i)]));
    node.setOnline(false);
    await pass(5000);
  }
  const notes = notesOf(await device());
  await run(notes.getPubkey());
  await pass(60_000);
  expect(await entriesOf(world, notes)).toEqual({ "key 0": 0, "key 1": 1 });
  await run(Promise.all([notes.map("list").destroy(), notes.unpublish("value 1")]));

  const later = notesOf(await device());
  await run(later.getPubkey());
  await pass(60_000);
  expect([await entriesOf(world, later), await run(later.categories())]).toEqual([{}, ["value 0"]]);
});

test("a relay that refuses the secret gets no data that nobody could read", async () => {
  const world = await createNamespaceWorld();
  const { device, relay, run, pass } = world;
  relay.faults.refuse = ({ pubkey }) => (pubkey === user.pubkey ? "blocked: not you" : undefined);
  const notes = notesOf(await device());
  expect((await run(notes.publish("title", 1))).status).toBe("pending");
  expect((await run(notes.getStatus())).problems).toMatchObject([
    { name: "RelayRefused", message: "blocked: not you" },
  ]);
  expect(relay.events()).toEqual([]);
  relay.faults.refuse = undefined;
  await pass(600_000);
  expect((await run(notesOf(await device()).fetch("title")))?.payload).toBe(1);
});

test("private data follows a change of relays, even when the old relay has gone", async () => {
  const { device, urls, run, pass } = await createNamespaceWorld(2);
  const laptop = await device({ urls: [urls[0]] });
  await run(notesOf(laptop).publish("title", "kept"));
  laptop.stop("browser");
  laptop.unreachable.add(urls[0]);
  await laptop.use(({ relays }) => relays.dashboard.add(urls[1]));
  await laptop.use(({ sync }) => sync.removeRelay(urls[0]));
  await pass(120_000);
  expect((await run(notesOf(await device({ urls: [urls[1]] })).fetch("title")))?.payload).toBe("kept");
});

test.each(["online", "offline"])("a backup made %s restores private data onto an empty relay", async (state) => {
  const { device, urls, run, pass } = await createNamespaceWorld(2);
  const laptop = await device({ urls: [urls[0]] });
  laptop.setOnline(state === "online");
  await run(Promise.all([notesOf(laptop).publish("plum-title", "plum"), notesOf(laptop).map("list").set("a", 1)]));
  const pages = await backUp(laptop);
  expect(pages.join()).not.toContain("plum");

  const restored = await device({ urls: [urls[1]] });
  await restore(restored, pages);
  const [summary] = await restored.use(({ sync }) => sync.dashboard.namespaces());
  expect(summary).toMatchObject({ name: "notes", visibility: "private" });
  expect(summary.items.map(({ name }) => name).sort()).toEqual(["list", "plum-title"]);
  expect(await restored.use(({ sync }) => sync.dashboard.value(summary.id!, "plum-title"))).toMatchObject({
    payload: "plum",
  });
  await pass(120_000);
  const phone = notesOf(await device({ urls: [urls[1]] }));
  expect([(await run(phone.fetch("plum-title")))?.payload, await run(phone.map("list").get("a"))]).toEqual(["plum", 1]);
});

test("a backup keeps a shared namespace on its own relays, and is refused without the page that says so", async () => {
  const { device, urls, relays, run, pass } = await createNamespaceWorld(2);
  const laptop = await device({ urls: [urls[0]] });
  await run(
    laptop
      .page()
      .namespace("trip", { secret: "5a".repeat(32), relays: [urls[1]] })
      .publish("plan", 1),
  );
  const pages = await backUp(laptop);
  relays[1].forget();
  const restored = await device({ urls: [urls[0]] });
  await expect(restore(restored, pages.slice(1))).rejects.toMatchObject(named("InvalidArgument"));
  await expect(restore(restored, [pages[0].replace('"version":1', '"version":2')])).rejects.toMatchObject(
    named("NewerVersion"),
  );
  await restore(restored, pages);
  await pass(120_000);
  expect(relays.map((relay) => relay.events().length)).toEqual([0, 1]);
  expect(await restored.use(({ sync }) => sync.dashboard.namespaces())).toMatchObject([
    { name: "trip", visibility: "shared", relays: [urls[1]] },
  ]);
});

test("a private namespace follows the key's lock, and ends with a change of key", async () => {
  const { device, run, pass, collect } = await createNamespaceWorld();
  const [laptop, phone] = [await device({ key: null }), await device()];
  await laptop.use(({ keyring }) => keyring.dashboard.import(hexOf(user), { passphrase: "a long passphrase" }));
  const notes = notesOf(laptop);
  await run(notes.publish("title", "before"));
  const updates = collect(notes.watch(["title"]));
  await pass(1500);

  await laptop.use(({ keyring }) => keyring.dashboard.lock());
  await run(notesOf(phone).publish("title", "while locked"));
  await pass(1500);
  await expect(run(notes.fetch("title", { cached: true }))).rejects.toMatchObject(named("SignerLocked"));
  const [{ id, name, items }] = await laptop.use(({ sync }) => sync.dashboard.namespaces());
  expect([name, items.map((item) => item.name)]).toEqual(["notes", [expect.stringMatching(/^#/)]]);
  await expect(laptop.use(({ sync }) => sync.dashboard.value(id!, "title"))).rejects.toMatchObject(
    named("SignerLocked"),
  );
  expect([(await run(notes.getStatus())).ready, updates.items]).toEqual([false, []]);

  await laptop.use(({ keyring }) => keyring.dashboard.unlock("a long passphrase"));
  await pass(1500);
  expect(updates).toMatchObject({ items: [{ payload: "while locked" }], error: undefined });

  await laptop.use(({ keyring }) => keyring.dashboard.import(hexOf(author("bob")), {}));
  await pass(1500);
  expect(updates.error).toMatchObject(named("SignerNotSet"));
  expect(await run(notes.fetch("title"))).toBe(null);
  expect(await laptop.use(({ sync }) => sync.dashboard.namespaces())).toEqual([]);
});

test("an unsent private write stops a change of key", async () => {
  const { device, run } = await createNamespaceWorld();
  const laptop = await device();
  laptop.setOnline(false);
  await run(notesOf(laptop).publish("title", 1));
  const change = laptop.use(({ keyring }) => keyring.dashboard.import(hexOf(author("bob")), {}));
  await expect(change).rejects.toMatchObject(named("UnsentWrites"));
});

test("nothing is lost when the secret of a device with a slow clock wins", async () => {
  const world = await createNamespaceWorld(2);
  const { device, urls, run, pass } = world;
  const [laptop, phone] = [await device({ urls: [urls[0]] }), await device({ urls: [urls[1]] })];
  await run(notesOf(laptop).map("list").set("a", 1));
  const before = await run(notesOf(laptop).getPubkey());
  phone.skewMs = -365 * 86_400_000;
  await run(notesOf(phone).map("list").set("b", 2));
  await laptop.use(({ relays }) => relays.dashboard.add(urls[1]));
  await pass(60_000);
  expect(await run(notesOf(laptop).getPubkey())).not.toBe(before);
  for (const node of [laptop, phone]) expect(await entriesOf(world, notesOf(node))).toEqual({ a: 1, b: 2 });
});

test("a device that changes relays before it first opens private data still finds that data", async () => {
  const world = await createNamespaceWorld(2);
  const { device, urls, relays, run, pass } = world;
  await run(notesOf(await device({ urls: [urls[0]] })).publish("title", "kept"));
  const phone = await device({ urls: [urls[0]] });
  await phone.use((worker) => worker.relays.replace([urls[1]]));
  expect((await run(notesOf(phone).fetch("title")))?.payload).toBe("kept");
  await pass(60_000);
  expect(relays[1].events({ authors: [user.pubkey] })).toHaveLength(1);
  expect((await run(notesOf(await device({ urls: [urls[1]] })).fetch("title")))?.payload).toBe("kept");
});
