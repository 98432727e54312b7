/** The life of an account in a real browser: guest, log-in, switch and log-out. Finer rules are in tests/unit/accounts. */
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { failureOf, inPage } from "../../rig/browser/page.ts";
import { author } from "../../rig/events.ts";
import { startRelay, type TestRelay } from "../../rig/relay/test-relay.ts";
import { openLarderIn, secretOf, setUpSites, type Tab } from "../support/embedded.ts";

const [alice, bob] = [author("alice"), author("bob")];
const KEYS = { ALICE: secretOf(alice), BOB: secretOf(bob) };
const sites = setUpSites();
const newSite = async () => (await sites()).open;

async function newRelay(): Promise<TestRelay> {
  const relay = await startRelay();
  onTestFinished(() => relay.close());
  return relay;
}

const run = (tab: Tab, code: string, values = {}) =>
  inPage(tab, `const app = db.namespace("app"); ${code}`, { ...KEYS, ...values });
const write = (tab: Tab, value: string) => run(tab, `return (await app.publish("ui", value)).status`, { value });
const read = (tab: Tab) => run(tab, `return (await app.fetch("ui"))?.payload ?? null`);
/** Collects the account changes and the updates of "ui" in one list, in the order of their delivery. */
const WATCH = `window.heard = [];
  app.onAccountChange(({ pubkey, guest }) => heard.push(guest ? "guest" : pubkey));
  (async () => { for await (const { payload, deleted } of app.watch(["ui"])) heard.push(deleted ? "deleted" : payload) })();`;
const heard = (tab: Tab) => expect.poll(() => inPage(tab, "return heard"));

test("a signer that changes its key is noticed before a read or write answers, and open watches follow", async () => {
  const [open, relay] = await Promise.all([newSite(), newRelay()]);
  const [tab, his] = [await open({ as: alice, relays: [relay.url] }), await open({ as: bob, relays: [relay.url] })];
  await write(his, "his");
  await run(tab, WATCH);
  expect([await write(tab, "hers"), await read(tab)]).toEqual(["synced", "hers"]);

  await run(tab, "signer.secret = BOB");
  expect(await read(tab)).toBe("his");
  await heard(tab).toEqual([bob.pubkey, "his"]);

  await run(tab, "signer.secret = ALICE");
  expect(await failureOf(tab, `db.namespace("app").publish("ui", "his, edited")`)).toBe("SigningFailed");
  expect([await read(tab), await read(his)]).toEqual(["hers", "his"]);
  await heard(tab).toEqual([bob.pubkey, "his", alice.pubkey, "hers"]);
});

test.each([
  ["a function", "() => window.nostr"],
  ["window.nostr itself", "window.nostr"],
])("a signer that is injected late is waited for, when the option is %s", async (_, option) => {
  const [open, relay] = await Promise.all([newSite(), newRelay()]);
  const late = `const early = openLarder({ signer: ${option}, relays: [url] });
    setTimeout(() => (window.nostr = testSigner(ALICE)), 300);
    return early.publish("ui", 1).finally(early.close)`;
  expect(await inPage(await open(), late, { ...KEYS, url: relay.url })).toMatchObject({ status: "synced" });
  expect(relay.events({}).map(({ pubkey }) => pubkey)).toEqual([alice.pubkey]);
});

test("a guest works without relays, and at log-in its data is adopted where the account has none", async () => {
  const [open, relay] = await Promise.all([newSite(), newRelay()]);
  const phone = await (await newSite())({ as: alice, relays: [relay.url] });
  await run(phone, `await app.publish("ui", "hers"); await app.map("todo").set("a", "hers")`);
  const stored = relay.events({}).length;

  const options = { guest: true, relays: [relay.url] };
  const tab = await open(options);
  const writes = `const todo = app.map("todo");
    return Promise.all([app.publish("ui", "default"), app.publish("font", "serif"), todo.set("a", "guest"), todo.set("b", "guest")])`;
  expect((await run(tab, writes)).map(({ status }: { status: string }) => status)).toEqual(Array(4).fill("local"));
  await tab.reload();
  await openLarderIn(tab, options);
  expect([await read(tab), await run(tab, "return db.getPubkey()")]).toEqual(["default", null]);
  expect(relay.events({}).length).toBe(stored);

  await relay.stop();
  await run(tab, "await db.setSigner(testSigner(ALICE), { adopt: true })");
  await tab.reload();
  await relay.start();
  await openLarderIn(tab, { ...options, as: alice });
  const all = `await app.map("todo").refresh();
    return [(await app.syncAll(["ui", "font"])).map(({ payload }) => payload), Object.fromEntries(await app.map("todo").entries())]`;
  for (const device of [tab, phone]) {
    await expect.poll(() => run(device, all)).toEqual([["hers", "serif"], { a: "hers", b: "guest" }]);
  }
  expect(await run(tab, `return (await app.history("ui")).map(({ payload }) => payload)`)).toContain("default");
  await run(tab, "await db.logout()");
  expect(await read(tab)).toBe(null);
});

test.each([false, true])(
  "after a log-out in one tab, no tab sees the account's data, and a wipe erases it (without SharedWorker: %s)",
  async (withoutSharedWorker) => {
    const [open, relay, added] = await Promise.all([newSite(), newRelay(), newRelay()]);
    const options = { as: alice, guest: true, relays: [relay.url], withoutSharedWorker };
    const [tab, other] = [await open(options), await open(options)];
    const [note, draft, message] = [1, 1, 4].map((kind, i) => alice.sign({ kind, content: `${i}`, created_at: 9 - i }));
    await run(other, WATCH);
    await run(
      tab,
      `await db.addRelay(url); await db.addMany([note, message]); await db.add(draft, { unpublished: true });
       await app.publish("ui", "hers")`,
      { note, draft, message, url: added.url },
    );
    const view = (page: Tab) =>
      run(
        page,
        `return [(await db.query({})).map(({ content }) => content).join(""), (await db.unpublished()).length,
          (await db.getRelays()).length, (await app.fetch("ui"))?.payload ?? null]`,
      );
    const [hers, nobodys] = [
      ["012", 1, 2, "hers"],
      ["0", 0, 1, null],
    ];
    expect(await view(other)).toEqual(hers);
    await heard(other).toEqual(["hers"]);

    expect(await failureOf(tab, "db.logout({ wipe: true })")).toBe("UnsentWrites");
    expect(await view(tab)).toEqual(hers);
    await run(tab, "await db.logout()");
    await heard(other).toEqual(["hers", "guest", "deleted"]);
    expect([await view(tab), await view(other)]).toEqual([nobodys, nobodys]);
    await run(tab, "await db.setSigner(testSigner(BOB))");
    expect(await view(tab)).toEqual(nobodys);
    await run(tab, "await db.setSigner(testSigner(ALICE))");
    expect(await view(tab)).toEqual(hers);

    await run(tab, "await db.logout({ wipe: true, force: true })");
    const traces = `const settings = await new Promise((done) => (indexedDB.open("larder-settings").onsuccess = (e) => done(e.target.result)));
      const all = (method) => new Promise((done) =>
        (settings.transaction("settings").objectStore("settings")[method]().onsuccess = (e) => done(e.target.result)));
      const text = JSON.stringify([await indexedDB.databases(), await all("getAllKeys"), await all("getAll"), localStorage]);
      settings.close();
      return [text.includes(hers), text.includes(his)]`;
    expect(await run(tab, traces, { hers: alice.pubkey, his: bob.pubkey })).toEqual([false, true]);
    await run(tab, "await db.setSigner(testSigner(ALICE))");
    expect(await view(tab)).toEqual(["0", 0, 1, "hers"]);
  },
);

test("a second tab that logs in during an adoption brings along what it wrote as the guest meanwhile", async () => {
  const [open, relay] = await Promise.all([newSite(), newRelay()]);
  const [first, second] = [
    await open({ guest: true, relays: [relay.url] }),
    await open({ guest: true, relays: [relay.url] }),
  ];
  await write(first, "early");
  await run(
    first,
    `window.signer = testSigner(ALICE); signer.promptsFor = ["encrypt"];
    window.loggedIn = db.setSigner(signer, { adopt: true })`,
  );
  await expect.poll(() => run(first, "return signer.prompts.length")).toBe(1);
  await run(
    second,
    `await app.publish("late", 1);
    await new Promise((switched) => {
      db.onAccountChange(switched);
      window.loggedIn = db.setSigner(testSigner(ALICE), { adopt: true });
    })`,
  );
  await run(first, "signer.promptsFor = []; signer.prompts[0](true); await loggedIn");
  const values = `await loggedIn; return [(await app.fetch("ui"))?.payload, (await app.fetch("late"))?.payload]`;
  expect(await run(second, values)).toEqual(["early", 1]);
});

test("six fetches open one prompt, a refusal fails them all, and nothing asks again until the app does", async () => {
  const [open, relay] = await Promise.all([newSite(), newRelay()]);
  const options = { as: alice, relays: [relay.url] };
  const [laptop, phone] = [await open(options), await (await newSite())(options)];
  const NAMES = ["a", "b", "c", "d", "e", "f"];
  await run(laptop, "await Promise.all(NAMES.map((name) => app.publish(name, name)))", { NAMES });
  const fetchAll = `window.outcomes = Promise.all(NAMES.map((name) => app.fetch(name).then((v) => v.payload, (e) => e.name)))`;
  const prompts = () => inPage(phone, "return signer.prompts.length");
  await run(phone, `signer.promptsFor = ["decrypt"]; ${fetchAll}; app.watch(NAMES).next().catch(() => {})`, { NAMES });
  await expect.poll(prompts).toBe(1);
  await sleep(800);
  expect(await prompts()).toBe(1);
  expect(await run(phone, "signer.prompts.pop()(false); return outcomes")).toEqual(Array(6).fill("DecryptionFailed"));

  await run(laptop, `await app.publish("a", "a")`);
  await run(phone, "await app.getStatus()");
  await sleep(500);
  expect(await prompts()).toBe(0);
  expect(await run(phone, `signer.promptsFor = []; ${fetchAll}; return outcomes`, { NAMES })).toEqual(NAMES);
});
