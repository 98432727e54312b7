/** Live stores on `openLarder`, with relays and accounts. */
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { inPage } from "../../rig/browser/page.ts";
import { author, bulkAuthor } from "../../rig/events.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { openLarderIn, secretOf, setUpSites } from "../support/embedded.ts";
import { liveFiles, mount } from "./client/live-stores.ts";

const newSite = setUpSites();
const [alice, bob] = [author("live alice"), author("live bob")];

async function newRelay() {
  const relay = await startRelay();
  onTestFinished(relay.close);
  return relay;
}

/** The numbers from `first` down to `last`, as the notes' contents. */
const downFrom = (first: number, last: number) => Array.from({ length: first - last + 1 }, (_, i) => `${first - i}`);

test("a feed shows stored notes first, pages each relay without a gap behind old cached ones, and stays current", async () => {
  const [busy, quiet] = [await newRelay(), await newRelay()];
  const { sign, pubkey } = bulkAuthor("live feed");
  const note = (n: number) => sign({ content: `${n}`, created_at: 1_700_000_000 + n });
  for (let n = 1; n <= 60; n++) (n % 7 === 0 ? quiet : busy).add(note(n));
  busy.add(sign({ kind: 0, content: "profile" }));
  const tab = await (await newSite(await liveFiles())).open({ relays: [busy.url, quiet.url] });
  // The relay goes on serving three notes that this device knows to be deleted.
  const deletion = sign({ kind: 5, created_at: 1_700_000_100, tags: [60, 59, 58].map((n) => ["e", note(n).id]) });
  await inPage(tab, "await db.addMany(events)", { events: [deletion, ...downFrom(12, 1).map(Number).map(note)] });

  let sent = 0;
  busy.faults.results = (found) => ((sent += found.length), found);
  const resume = [busy.stall(), quiet.stall()];
  const filter = { kinds: [1], authors: [pubkey], limit: 10 };
  const feed = await mount(tab, "feed", "liveQuery", filter, { network: {}, include: ["profiles"] });
  await feed.reaches({ notes: downFrom(12, 3), loading: false, fetching: true, complete: false });
  for (const one of resume) one();
  await feed.reaches({ notes: downFrom(57, 48), related: ["profile"], fetching: false, complete: true, hasMore: true });
  for (const last of [38, 28, 18, 8]) {
    await feed.call("more");
    expect(await feed.state()).toMatchObject({ notes: downFrom(57, last), complete: true, hasMore: true });
  }
  await feed.call("more");
  expect(await feed.state()).toMatchObject({ notes: downFrom(57, 1), hasMore: false });
  // Reading each window from the top would take over 200.
  expect(sent).toBeLessThan(100);

  quiet.add(sign({ content: "new", created_at: Math.floor(Date.now() / 1000) }));
  await feed.reaches({ notes: ["new", ...downFrom(57, 1)] });
  await Promise.all([busy.stop(), quiet.stop()]);
  await feed.reaches({ complete: false, relays: [{ state: "failed" }, { state: "failed" }], error: null });
});

test("every tab sees a write, which is pending in its own category while offline and after a reload", async () => {
  const relay = await newRelay();
  const site = await newSite(await liveFiles());
  const options = { as: alice, relays: [relay.url] };
  const [first, second] = [await site.open(options), await site.open(options)];
  const [theme, twin] = [
    await mount(first, "theme", "liveValue", "theme"),
    await mount(second, "theme", "liveValue", "theme"),
  ];
  const marks = await mount(first, "marks", "liveMap", "marks");
  await theme.reaches({ value: null, loading: false });
  await inPage(first, `await Promise.all([db.publish("theme", "light"), db.publish("other", 1)])`);
  for (const store of [theme, twin]) await store.reaches({ value: "light", pending: false });
  await marks.reaches({ loading: false });

  await relay.stop();
  expect(await Promise.all([theme.call("set", "dark"), marks.call("set", "a", 1)])).toEqual([true, true]);
  for (const store of [theme, twin]) await store.reaches({ value: "dark", pending: true });
  await first.reload();
  await openLarderIn(first, options);
  const reloaded = [await mount(first, "theme", "liveValue", "theme"), await mount(first, "marks", "liveMap", "marks")];
  const other = await mount(first, "other", "liveValue", "other");
  await reloaded[0].reaches({ value: "dark", stale: true });
  await reloaded[1].reaches({ entries: [["a", 1]] });
  await other.reaches({ value: 1, pending: false });
  for (const store of reloaded)
    expect((await store.history()).filter(({ loading, pending }) => !loading && !pending)).toEqual([]);

  await relay.start();
  for (const store of [...reloaded, twin]) await store.reaches({ pending: false, error: null });
});

test("stores follow a switch without showing the earlier account's data", async () => {
  const relay = await newRelay();
  const tab = await (await newSite(await liveFiles())).open({ as: alice, relays: [relay.url] });
  const draft = alice.sign({ content: "Alice's draft" });
  await inPage(
    tab,
    `await Promise.all([db.publish("name", "Alice"), db.map("marks").set("Alice", 1), db.add(draft, { unpublished: true })])`,
    { draft },
  );
  const [name, marks, notes] = [
    await mount(tab, "name", "liveValue", "name"),
    await mount(tab, "marks", "liveMap", "marks"),
    await mount(tab, "notes", "liveQuery", { kinds: [1] }),
  ];
  async function showsAlice() {
    await name.reaches({ value: "Alice" });
    await marks.reaches({ entries: [["Alice", 1]] });
    await notes.reaches({ notes: [draft.content] });
  }
  await showsAlice();
  await inPage(
    tab,
    `const { snapshots } = await import("/live.js");
     await db.setSigner((await import("/signer.js")).testSigner(secret));
     for (const list of Object.values(snapshots)) list.splice(0, list.length - 1);`,
    { secret: secretOf(bob) },
  );
  for (const store of [name, marks, notes]) {
    await store.reaches({ loading: false, error: null });
    expect(JSON.stringify(await store.history())).not.toContain("Alice");
  }
  await inPage(tab, "await db.setSigner(signer)");
  await showsAlice();
});

test("after the user has refused one prompt, stores open no other until the app asks", async () => {
  const relay = await newRelay();
  const options = { as: alice, relays: [relay.url] };
  const writer = await (await newSite()).open(options);
  await inPage(
    writer,
    `const app = db.namespace("app"); await Promise.all([app.publish("name", "Alice"), app.map("marks").set("a", 1)])`,
  );

  // Each is a new device, which has yet to decrypt anything.
  const devices: any[] = [];
  for (const method of ["getPublicKey", "decrypt"]) {
    const tab = await (await newSite(await liveFiles())).open();
    await inPage(
      tab,
      `await db.close();
       window.signer = Object.assign((await import("/signer.js")).testSigner(secret), { promptsFor: [method] });
       const larder = (await import("/nostr-larder/embedded.js")).openLarder({ signer, relays });
       window.nostrdb = { ...larder.namespace("app"), close: larder.close };`,
      { secret: secretOf(alice), method, relays: options.relays },
    );
    const stores = [await mount(tab, "name", "liveValue", "name"), await mount(tab, "marks", "liveMap", "marks")];
    const prompts = () => inPage(tab, "return signer.prompts.length");
    await expect.poll(prompts).toBe(1);
    devices.push({ tab, stores, prompts });
  }
  // The time that a person takes to answer.
  await sleep(1000);
  for (const { tab, stores } of devices) {
    await inPage(tab, "signer.prompts[0](false)");
    for (const store of stores) await store.reaches({ loading: false, error: expect.any(String) });
  }
  // A store looks again every two seconds.
  await sleep(4500);
  for (const { tab, stores, prompts } of devices) {
    expect(await prompts()).toBe(1);
    await inPage(tab, "signer.promptsFor = []");
    await stores[0].call("refresh");
    await stores[0].reaches({ value: "Alice", error: null });
  }
});
