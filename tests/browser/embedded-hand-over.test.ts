/** What `openLarder` does when the extension is there: which store it uses, and how the site's events move over. */
import type { Page } from "puppeteer-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { browserName, startDevice, type Device } from "../../rig/browser/device.ts";
import { failureOf, inPage } from "../../rig/browser/page.ts";
import { author, bulkAuthor } from "../../rig/events.ts";
import { releasedExtension } from "../../rig/released.ts";
import { startRealRelay, type RealRelay } from "../../rig/relay/real-relay.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { openApp, openLarderIn, secretOf, serveApp, type AppOptions } from "../support/embedded.ts";

const [user, friend] = [author("user"), author("friend")];
const SEEN_ON = "wss://seen.example.com";
let device: Device;
let relays: { extension: RealRelay; site: RealRelay };

beforeAll(async () => {
  const [started, extension, site] = await Promise.all([startDevice(), startRealRelay(), startRealRelay()]);
  [device, relays] = [started, { extension, site }];
  await device.dashboard.signer.import(secretOf(user), {});
  await device.dashboard.relays.add(extension.url);
});
afterAll(() => Promise.all([device.close(), relays.extension.close(), relays.site.close()]));

/** One tab of a new site. */
async function visit(options?: AppOptions, on = device) {
  const site = await serveApp();
  const page = (await openApp(on, site, options)) as Page;
  onTestFinished(async () => void (await Promise.all([page.close().catch(() => {}), site.close()])));
  const { origin } = site;
  return {
    page,
    origin,
    answer: (state: "allowed" | "blocked") => on.dashboard.sites.set({ origin }, { type: "events" }, state),
    /** `before` runs in the new page ahead of `openLarder`. */
    async again(before = "") {
      await page.reload();
      await inPage(page, before);
      await openLarderIn(page, options);
    },
  };
}

const whichStore = (page: Page) => inPage(page, "return [await db.whichStore(), await db.access()]");
const isHandedOver = (page: Page) => page.evaluate(`localStorage.getItem("larder:handed-over") !== null`);

test("a page that needs only the extension works without Larder's files, until an account has claimed the store", async () => {
  const { page, again, answer, origin } = await visit();
  await answer("allowed");
  await device.dashboard.sites.set({ origin }, { type: "namespace", name: "ui" }, "allowed");
  await again();
  const note = author("without files").sign();
  const used = `const bare = openLarder({ assets: "/nowhere" });
    const nameOf = (call) => call.then(() => "answered", (error) => error.name);
    const stream = bare.subscribe({ ids: [note.id] });
    await bare.add(note);
    return [
      (await stream.next()).value.id, await bare.whichStore(), await bare.namespace("ui").getPubkey(),
      await nameOf(bare.namespace("ui", { private: true }).map("m").set("k", 2)), await nameOf(bare.logout()),
      await bare.close(), (await stream.next()).done, await nameOf(bare.count({})),
    ].map(String)`;
  const failed = "StorageFailed";
  expect(await inPage(page, used, { note })).toEqual([
    note.id,
    "shared",
    user.pubkey,
    failed,
    failed,
    "undefined",
    "true",
    "Disconnected",
  ]);

  await inPage(page, "await db.setSigner(testSigner(secret)); await db.count({}); await db.logout()", {
    secret: secretOf(user),
  });
  await again("localStorage.clear()");
  expect(await inPage(page, `return openLarder({ assets: "/nowhere" }).count({}).catch(({ name }) => name)`)).toBe(
    failed,
  );
});

test("without Larder's files, the extension gets no network options, and no call once another db has claimed its store", async () => {
  const { page, again, answer } = await visit();
  await answer("allowed");
  await again();
  const message = user.sign({ kind: 4, content: "personal" });
  const used = `const nameOf = (call) => call.then(() => "answered", (error) => error.name);
    const bare = openLarder({ assets: "/nowhere" });
    const before = [await nameOf(bare.count({})), await nameOf(bare.load({ kinds: [3] }, { strict: true }))];
    await db.setSigner(testSigner(secret));
    await db.add(message);
    await db.logout();
    return [...before, await nameOf(bare.query({ kinds: [4] }))]`;
  expect(await inPage(page, used, { message, secret: secretOf(user) })).toEqual([
    "answered",
    "StorageFailed",
    "StorageFailed",
  ]);
});

test("only requestAccess asks, and the next page after an Allow moves the events over with all that is known of them", async () => {
  const { page, again, answer } = await visit();
  const [note, draft] = ["note", "draft"].map((content, i) => friend.sign({ content, created_at: 10 - i }));
  const message = friend.sign({ kind: 4, created_at: 5, tags: [["p", user.pubkey]] });
  const events = { note, draft, message, SEEN_ON };
  await inPage(
    page,
    `await db.add(note, { relay: SEEN_ON }); await db.add(message);
     await db.add(draft, { unpublished: true, relays: [SEEN_ON] })`,
    events,
  );
  expect(await whichStore(page)).toEqual(["own", "allowed"]);
  expect(await device.pagesAt("approve.html")).toEqual([]);

  await inPage(page, "window.asked = db.requestAccess()");
  await device.waitForPage("approve.html");
  await answer("allowed");
  expect(await inPage(page, "return [await asked, await db.whichStore()]")).toEqual(["allowed", "own"]);

  await again();
  await inPage(page, "window.first = db.subscribe({ ids: [note.id] }).next()", events);
  expect(await whichStore(page)).toEqual(["shared", "allowed"]);
  await expect.poll(() => isHandedOver(page)).toBe(true);
  const held = `const filter = { authors: [note.pubkey] };
    return [await db.query(filter), (await db.sources([note.id]))[0].relays, await db.unpublished()]`;
  const unpublished = [{ event: draft, relays: [SEEN_ON], lastTryAt: expect.any(Number) }];
  expect(await inPage(page, held, events)).toEqual([[note, draft, message], [SEEN_ON], unpublished]);
  expect(await inPage(page, "return (await first).value")).toEqual(note);

  const other = await visit();
  await other.answer("allowed");
  await other.again();
  expect(await inPage(other.page, held, events)).toEqual([[note], [SEEN_ON], []]);

  await answer("blocked");
  await again();
  expect(await whichStore(page)).toEqual(["own", "allowed"]);
  expect(
    await inPage(page, "return [await db.count({}), await db.add(note), await db.requestAccess()]", events),
  ).toEqual([0, true, "blocked"]);
});

test("a hand-over that is cut short before or after a commit loses nothing, and the next page ends it", async () => {
  const { page, again, answer } = await visit();
  const writer = bulkAuthor("many");
  const events = Array.from({ length: 700 }, (_, i) => writer.sign({ content: `${i}`, created_at: 1 + (i >> 8) }));
  await inPage(page, "await db.addMany(events)", { events });
  await answer("allowed");
  const moved = () => device.dashboard.events.count([{ authors: [writer.pubkey] }]);
  for (const [commits, expected] of [
    [false, 0],
    [true, 500],
  ]) {
    await again(`const { addMany } = db;
      db.addMany = async (...args) => { ${commits} && (await addMany(...args)); window.isCut = true; await new Promise(() => {}) }`);
    await expect.poll(() => page.evaluate("window.isCut")).toBe(true);
    expect(await moved()).toBe(expected);
  }
  await again();
  await expect.poll(() => isHandedOver(page)).toBe(true);
  expect(await moved()).toBe(700);
});

test("with a signer, sync, load and broadcast use the site's engine and relays, and read what the extension reads", async () => {
  const { page, origin, again, answer } = await visit({ as: user, relays: [relays.site.url] });
  await inPage(page, `await db.namespace("app").publish("theme", "dark")`);
  await answer("allowed");
  await again();
  const [there, here] = ["there", "here"].map((content) => author("loaded").sign({ content }));
  await relays.site.add(there!);
  const seen = await inPage(
    page,
    `const filter = { authors: [here.pubkey] };
     return [(await db.namespace("app").fetch("theme")).payload, await db.load(filter), await db.broadcast(here),
       await extension.count(filter), (await extension.sources([there.id, here.id])).map(({ relays }) => relays)]`,
    { there, here },
  );
  expect(seen).toEqual([
    "dark",
    [there],
    expect.objectContaining({ status: "synced" }),
    2,
    [[relays.site.url], [relays.site.url]],
  ]);
  expect(await relays.extension.events()).toEqual([]);
  expect(await device.pagesAt("approve.html")).toEqual([]);

  await relays.extension.add(...(await relays.site.events({ kinds: [30078] })));
  await device.dashboard.sites.set({ origin }, { type: "namespace", name: "app" }, "allowed");
  expect(await inPage(page, `return (await extension.namespace("app").fetch("theme")).payload`)).toBe("dark");
});

test("the first account keeps the shared store, so the next sees none of its drafts or messages, and a wipe erases them", async () => {
  const owner = author("owner");
  const { page, again, answer } = await visit({ as: owner, guest: true, relays: [relays.site.url] });
  await answer("allowed");
  await again();
  const [note, draft, message] = [1, 30024, 4].map((kind) => owner.sign({ kind, created_at: 50_000 - kind }));
  const values = { note, draft, message, OWNER: secretOf(owner), FRIEND: secretOf(friend) };
  const after = (code: string) =>
    inPage(
      page,
      `${code}; return [await db.whichStore(), (await db.query({ authors: [note.pubkey] })).map(({ kind }) => kind)]`,
      values,
    );
  const stored = `await db.addMany([note, message]); await db.add(draft, { unpublished: true });
    window.changes = db.changes({ authors: [note.pubkey] }); await changes.next()`;
  expect(await after(stored)).toEqual(["shared", [1, 4, 30024]]);
  expect(await inPage(page, "return openLarder().whichStore()")).toBe("shared");
  expect(await failureOf(page, "db.logout({ wipe: true })")).toBe("UnsentWrites");
  expect(await after("await db.logout()")).toEqual(["own", []]);
  expect(await inPage(page, "return (await changes.next()).value.removed.length")).toBe(3);
  expect(await inPage(page, "return openLarder().whichStore()")).toBe("own");
  expect(await after("await db.setSigner(testSigner(FRIEND))")).toEqual(["own", []]);
  await again();
  expect(await after("")).toEqual(["shared", [1, 4, 30024]]);
  await after("await db.logout({ wipe: true, force: true })");
  expect(await after("await db.setSigner(testSigner(OWNER))")).toEqual(["shared", [1]]);
});

test("an app that clears localStorage at log-out does not give the first account's messages to the next", async () => {
  const owner = author("first");
  const { page, again, answer } = await visit({ guest: true, relays: [relays.site.url] });
  await answer("allowed");
  await again();
  const values = { message: owner.sign({ kind: 4 }), OWNER: secretOf(owner), FRIEND: secretOf(friend) };
  const after = (code: string) =>
    inPage(page, `${code}; return [await db.whichStore(), await db.count({ kinds: [4] })]`, values);
  expect(await after("await db.setSigner(testSigner(OWNER)); await db.add(message)")).toEqual(["shared", 1]);
  expect(await after("localStorage.clear(); await db.logout()")).toEqual(["own", 0]);
  await again("localStorage.clear()");
  expect(await inPage(page, "return openLarder().whichStore()")).toBe("own");
  expect(await after("await db.setSigner(testSigner(FRIEND))")).toEqual(["own", 0]);
  expect(await after("await db.setSigner(testSigner(OWNER))")).toEqual(["shared", 1]);
});

test("with Larder 1.1.0, listen and shared namespaces run in the site's engine, and a private one is refused", async () => {
  const old = await startDevice({ extension: await releasedExtension(browserName, "1.1.0") });
  onTestFinished(() => old.close());
  const { page, again, answer } = await visit({}, old);
  await answer("allowed");
  await again();
  const [stored, live] = ["stored", "live"].map((content) => author("listened").sign({ content }));
  await relays.site.add(stored!);
  const values = { filter: { authors: [stored!.pubkey] }, relays: [relays.site.url] };
  const listened = `const states = db.listen(filter, { relays });
    while (!(await states.next()).value.complete);
    return [await db.whichStore(), await db.query(filter)]`;
  expect(await inPage(page, listened, values)).toEqual(["shared", [stored]]);
  await relays.site.add(live!);
  await expect.poll(() => inPage(page, "return extension.count(filter)", values)).toBe(2);

  const shared = `db.namespace("trip", { secret: "a secret of the whole group", relays }).publish("a", 1)`;
  expect(await failureOf(page, shared, values)).toBe("resolved");
  expect(await failureOf(page, `db.namespace("notes", { private: true }).publish("a", 1)`)).toBe("SignerNotSet");
  const features = await inPage<string[]>(page, "return db.supports()");
  expect([features.includes("listen"), features.includes("cached")]).toEqual([true, false]);
}, 180_000);

test("a broadcast that the site's relay refuses is not shown to other sites", async () => {
  const refusing = await startRelay({ faults: { refuse: "blocked: members only" } });
  onTestFinished(() => refusing.close());
  const [sender, other] = [await visit({ relays: [refusing.url] }), await visit()];
  for (const { answer, again } of [sender, other]) await answer("allowed").then(() => again());
  const event = author("refused").sign({ kind: 3 });
  const count = (page) => inPage(page, "return db.count({ ids: [event.id] })", { event });
  expect(await inPage(sender.page, "return db.broadcast(event)", { event })).toMatchObject({ status: "pending" });
  expect([await count(sender.page), await count(other.page)]).toEqual([1, 0]);
});

test("with no signer sync goes to the extension, and the polyfill leaves its provider alone", async () => {
  const { page, origin } = await visit();
  await device.dashboard.sites.set({ origin }, { type: "namespace", name: "other" }, "allowed");
  await device.dashboard.sites.set({ origin }, { type: "namespace", name: "denied" }, "blocked");
  expect(await inPage(page, `return (await db.namespace("other").publish("a", 1)).status`)).toBe("synced");
  expect(await failureOf(page, `db.namespace("denied").fetch("a")`)).toBe("PermissionDenied");
  await page.reload();
  expect(await inPage(page, `await import("/nostr-larder/polyfill.js"); return db === window.nostrdb`)).toBe(true);
});

test("a signer function never falls back to the extension's key, and an undefined signer only if none appears", async () => {
  const { page, origin } = await visit();
  await device.dashboard.sites.set({ origin }, { type: "namespace", name: "late" }, "allowed");
  const keys = `const keyOf = (signer) => openLarder({ signer, relays }).namespace("late").getPubkey();
    const absent = await Promise.all([keyOf(() => window.nostr), keyOf(window.nostr)]);
    setTimeout(() => (window.nostr = testSigner(secret)), 200);
    return [absent, await Promise.all([keyOf(() => window.nostr), keyOf(window.nostr)])]`;
  expect(await inPage(page, keys, { relays: [relays.site.url], secret: secretOf(friend) })).toEqual([
    [null, user.pubkey],
    [friend.pubkey, friend.pubkey],
  ]);
});

test("Larder 1.0.0 gets the public events, and not those that it would show to other sites", async () => {
  const old = await startDevice({ extension: await releasedExtension(browserName) });
  onTestFinished(() => old.close());
  const { page, again, answer } = await visit({}, old);
  const [note, draft, message] = [1, 30023, 4].map((kind) => friend.sign({ kind }));
  const events = { note, draft, message };
  await inPage(page, "await db.addMany([note, message]); await db.add(draft, { unpublished: true })", events);
  await inPage(page, "window.asked = db.requestAccess()");
  await old.waitForPage("approve.html");
  await answer("allowed");
  expect(await inPage(page, "return asked")).toBe("allowed");
  await again();
  await expect.poll(() => isHandedOver(page)).toBe(true);
  expect(await inPage(page, "return [await db.query({}), await db.sources([note.id])]", events)).toEqual([
    [note],
    [{ relays: [], seenAt: null }],
  ]);
  await answer("blocked");
  await again();
  expect(await inPage(page, "return db.count({})")).toBe(2);
}, 180_000);
