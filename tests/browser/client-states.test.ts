/** Whether an SDK can believe its cache: in each state of access, and over what strangers have stored. */
import { readFileSync } from "node:fs";
import { decode } from "nostr-tools/nip19";
import type { Page } from "puppeteer-core";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { bundle } from "../../rig/browser/bundle.ts";
import { inPage } from "../../rig/browser/page.ts";
import { author } from "../../rig/events.ts";
import { startRelay, type TestRelay } from "../../rig/relay/test-relay.ts";
import { embed, hasStore, startStage, STATES, type Stage, type State } from "./client/five-states.ts";
import { importInto } from "./client/module-site.ts";

const SDKS = ["NDK", "applesauce", "Snort", "Nostrify", "nostr-tools"];
const now = Math.floor(Date.now() / 1000);
const [a, b, c, x] = ["a", "b", "c", "x"].map((name) => author(name).pubkey);

let stage: Stage;
let relay: TestRelay;
let otherRelay: TestRelay;
/** Two allowed sites. */
let site: Page;
let otherSite: Page;

const open = async (state: State) => importInto(await stage.open(state), "/sdks.js");

beforeAll(async () => {
  const polyfill = readFileSync("node_modules/window.nostrdb.js/dist/window.nostrdb.js", "utf8");
  const modules = { "/sdks.js": await bundle("tests/browser/client/sdk-page.ts"), "/polyfill.js": polyfill };
  [stage, relay, otherRelay] = await Promise.all([startStage(modules), startRelay(), startRelay()]);
  [site, otherSite] = [await open("allowed"), await open("allowed")];
});
afterAll(() => Promise.all([stage, relay, otherRelay].map((part) => part.close())));

function userNamed(name: string) {
  const { sign, pubkey, secret } = author(name);
  return {
    sign,
    pubkey,
    secret: Buffer.from(secret).toString("hex"),
    profile: (name: string, age: number) => sign({ kind: 0, created_at: now - age, content: JSON.stringify({ name }) }),
    list: (follows: string[], age: number) =>
      sign({ kind: 3, created_at: now - age, tags: follows.map((key) => ["p", key]) }),
  };
}

/** Runs the body with a new `app`, whose adapter gets the `options` that the page's text gives. */
const withApp = (page: Page, sdk: string, body: string, values = {}, options = "{ db: window.chosen }") =>
  inPage(
    page,
    `const app = await openApp(sdk, url, ${options}); return (async () => { ${body} })().finally(app.close)`,
    {
      sdk,
      url: relay.url,
      ...values,
    },
  );
const store = (page: Page, events, options = {}) =>
  inPage(page, "for (const event of events) await db.add(event, options)", { events, options });
const storedIds = (page: Page, filter) =>
  inPage(page, "return (await db.query([filter])).map(({ id }) => id)", { filter });
const followsOnRelay = (pubkey: string, from = relay) =>
  from.events({ kinds: [3], authors: [pubkey] })[0].tags.map((tag) => tag[1]);
const requestsFor = (pubkey: string) =>
  relay.frames.filter((text) => text.startsWith('["REQ"') && text.includes(pubkey));

/** The store, if there is one, holds what a stranger left long ago, and the relay holds what is true today. */
async function givesCurrentAnswers(page: Page, sdk: string, name: string, isStored: boolean) {
  const user = userNamed(`${sdk} ${name}`);
  const notes = Array.from({ length: 10 }, (_, i) => user.sign({ content: `${i}`, created_at: now - 100 + i }));
  const profile = user.profile("new", 60);
  if (isStored) await store(page, [user.profile("old", 9e7), user.list([a], 9e7), notes[9]]);
  relay.add(profile, user.list([a, b, c], 60), ...notes);

  const [first, count] = await withApp(
    page,
    sdk,
    `const answers = await Promise.all([app.name(pubkey), app.notes(pubkey), app.follow(secret, x)]);
     while ((await app.name(pubkey)) !== "new") await new Promise((resolve) => setTimeout(resolve, 50));
     return answers;`,
    { pubkey: user.pubkey, secret: user.secret, x },
  );
  // The other two ask the relays on every read, and wait for them.
  const showsCached = isStored && !["Snort", "nostr-tools"].includes(sdk);
  // The polyfill's events are in no result while it writes them.
  const shown = !showsCached ? "new" : name === "polyfill" ? expect.stringMatching(/^(old|new)$/) : "old";
  expect({ sdk, first, count }).toEqual({ sdk, first: shown, count: 10 });
  expect([sdk, followsOnRelay(user.pubkey)]).toEqual([sdk, [a, b, c, x]]);
  if (!isStored) return;
  const current = [relay.events({ kinds: [3], authors: [user.pubkey] })[0].id, profile.id];
  const stored = "return Promise.all([3, 0].map(async (kind) => (await db.replaceable(kind, pubkey))?.id))";
  await expect.poll(() => inPage(page, stored, { pubkey: user.pubkey })).toEqual(current);
}

const eachSdk = (check: (sdk: string) => Promise<unknown>, sdks = SDKS) => Promise.all(sdks.map(check));

describe("every SDK reads the current profile and the whole feed, and adds a fourth follow to three", () => {
  test.each(STATES)("%s", async (state) => {
    const page = state === "allowed" ? site : await open(state);
    if (state === "embedded") await embed(page);
    await eachSdk((sdk) => givesCurrentAnswers(page, sdk, state, hasStore(state)));
    if (state === "unanswered") expect(await stage.device.dashboard.sites.questions()).toHaveLength(1);
    if (page !== site) await page.close();
  });

  test("over the window.nostrdb.js polyfill, whose results are not taken as verified", async () => {
    const page = await open("no extension");
    await importInto(page, "/polyfill.js");
    // It loses events that are added while it opens.
    await storedIds(page, { kinds: [0] });
    await eachSdk((sdk) => givesCurrentAnswers(page, sdk, "polyfill", true));

    const { sign, pubkey } = userNamed("forged");
    const [real, forged] = [sign({ created_at: 1 }), { ...sign({ created_at: 2 }), content: "forged" }];
    await store(page, [real, forged]);
    const found = await inPage(
      page,
      `const filters = [{ kinds: [1], authors: [pubkey] }];
       const eventStore = new EventStore();
       const accepted = (await createCacheRequest()(filters)).map((event) => eventStore.add(event) !== null);
       const nstore = createNStore();
       await nstore.remove([{ ids: [forged.id] }]);
       return [accepted, await nstore.query([{ ...filters[0], limit: 1 }]), (await nstore.count(filters)).count];`,
      { pubkey, forged },
    );
    expect(found).toEqual([[false, true], [real], 1]);
    await page.close();
  });

  test("over a provider with the calls of Larder 1.0.0 alone", async () => {
    const page = await open("allowed");
    await inPage(
      page,
      `const { query, count, changes, subscribe, remove, access } = db;
       const features = ["search", "subscribe", "changes", "lookup", "addMany", "remove", "load", "broadcast", "sync"];
       const [add, addMany, supports] = [(event) => db.add(event), (events) => db.addMany(events), async () => features];
       window.chosen = { add, addMany, supports, query, count, changes, subscribe, remove, access };`,
    );
    await eachSdk((sdk) => givesCurrentAnswers(page, sdk, "1.0.0", true));
    await page.close();
  });
});

describe("old answers", () => {
  const WITH_OUTBOX = "{}, { enableOutboxModel: true, outboxRelayUrls: [url] }";

  test("a profile that a relay showed today costs no request, unless maxAge says so", async () => {
    await eachSdk(
      async (sdk) => {
        const { profile, pubkey } = userNamed(`${sdk} confirmed`);
        await store(site, [profile("confirmed", 9e7)], { relay: relay.url });
        // The feed's answer shows that the relay has had whatever was sent before it.
        const last = userNamed(`${sdk} last`).sign({ content: "0" });
        relay.add(last);
        const read = `const name = await app.name(pubkey); await new Promise((resolve) => setTimeout(resolve, 100));
          await app.notes(last.pubkey); return name;`;
        expect(await withApp(otherSite, sdk, read, { pubkey, last })).toBe("confirmed");
        expect([sdk, requestsFor(pubkey)]).toEqual([sdk, []]);
        expect(await withApp(otherSite, sdk, read, { pubkey, last }, "{ maxAge: 0 }")).toBe("confirmed");
        await expect.poll(() => requestsFor(pubkey).length).toBeGreaterThan(0);
      },
      ["NDK", "applesauce", "Nostrify"],
    );
  });

  test("a relay that shows a cached version again confirms it", async () => {
    await eachSdk(
      async (sdk) => {
        const { profile, pubkey } = userNamed(`${sdk} shown again`);
        const event = profile("same", 9e7);
        await store(site, [event]);
        relay.add(event);
        const sources = await withApp(
          otherSite,
          sdk,
          `await app.name(pubkey);
         while (!(await db.sources([id]))[0].seenAt) await new Promise((resolve) => setTimeout(resolve, 50));
         return (await db.sources([id]))[0].relays;`,
          { pubkey, id: event.id },
        );
        expect(sources).toEqual([relay.url]);
      },
      SDKS.slice(0, 4),
    );
  });

  test("NDK's outbox model leaves an old relay list, and does not build a follow list on what it leads to", async () => {
    const [editor, reader] = [userNamed("moved and follows"), userNamed("moved")];
    for (const { sign, list } of [editor, reader]) {
      const relayList = (url, age) => sign({ kind: 10002, created_at: now - age, tags: [["r", url]] });
      await store(site, [relayList(otherRelay.url, 9e7), list([a], 9e7)]);
      otherRelay.add(list([a], 9e7));
      relay.add(relayList(relay.url, 60), list([a, b, c], 60));
    }
    const writeRelays = await withApp(
      otherSite,
      "NDK",
      `await app.ndk.outboxTracker.trackUsers([editor.pubkey]);
       await app.follow(editor.secret, x);
       await app.ndk.outboxTracker.trackUsers([reader.pubkey]);
       const relays = () => [...(app.ndk.outboxTracker.data.get(reader.pubkey)?.writeRelays ?? [])];
       const first = relays();
       while (!relays().includes(url + "/")) await new Promise((resolve) => setTimeout(resolve, 50));
       return [first, relays()];`,
      { editor, reader, x },
      WITH_OUTBOX,
    );
    expect(followsOnRelay(editor.pubkey)).toEqual([a, b, c, x]);
    expect(writeRelays).toEqual([[`${otherRelay.url}/`], [`${relay.url}/`]]);
  });

  test("NDK finds the relay list of a user of whom the store has only a follow list that names relays", async () => {
    const { sign, pubkey } = userNamed("old-style relays");
    await store(site, [sign({ kind: 3, content: JSON.stringify({ [otherRelay.url]: { write: true } }) })]);
    relay.add(sign({ kind: 10002, tags: [["r", relay.url]] }));
    const body = `await app.ndk.outboxTracker.trackUsers([pubkey]);
      return [...app.ndk.outboxTracker.data.get(pubkey).writeRelays];`;
    expect(await withApp(otherSite, "NDK", body, { pubkey }, WITH_OUTBOX)).toEqual([`${relay.url}/`]);
  });

  test("applesauce builds on the stored follow list when its relay has an older one", async () => {
    const { list, pubkey, secret } = userNamed("lagging relay");
    await store(site, [list([a, b], 9e6)]);
    relay.add(list([a], 9e7));
    await withApp(otherSite, "applesauce", "await app.follow(secret, x)", { secret, x });
    expect(followsOnRelay(pubkey)).toEqual([a, b, x]);
  });
});

describe("where an event came from", () => {
  const { sign, pubkey } = userNamed("sources");
  const [here, there] = ["here", "there"].map((content) => sign({ kind: 9, content, tags: [["h", "chat"]] }));
  const note = sign({ content: "far away" });
  beforeAll(async () => {
    await store(site, [here], { relay: relay.url });
    await store(site, [there, note], { relay: otherRelay.url });
  });

  test("NDK has its hints back, and does not connect on them", async () => {
    const connections = otherRelay.connections.length;
    const [tag, code, live, pool] = await withApp(
      site,
      "NDK",
      `const event = await app.ndk.fetchEvent(id);
       const live = await new Promise((onEvent) => app.ndk.subscribe({ ids: [id] }, { onEvent }));
       return [event.reply().tags[0], event.encode(), live.relay.url, [...app.ndk.pool.relays.keys()]];`,
      { id: note.id },
    );
    const hint = `${otherRelay.url}/`;
    expect([tag.slice(0, 3), live, pool]).toEqual([["e", note.id, hint], hint, [`${relay.url}/`]]);
    expect(decode(code)).toMatchObject({ type: "nevent", data: { id: note.id, relays: [hint] } });
    expect(otherRelay.connections).toHaveLength(connections);
  });

  test("applesauce and Snort get the relays, and applesauce need not verify again", async () => {
    const found = await inPage(
      site,
      `const [event] = await createCacheRequest()([{ ids: [id] }]);
       const [tagged] = await createCacheRelay().query(["REQ", "a", { ids: [id] }]);
       return [[...getSeenRelays(event)], event[verifiedSymbol], tagged.relays];`,
      { id: note.id },
    );
    expect(found).toEqual([[`${otherRelay.url}/`], true, [otherRelay.url]]);
  });

  test("a request to one relay does not get another relay's group", async () => {
    const filter = { kinds: [9], "#h": ["chat"], authors: [pubkey] };
    const reads = {
      NDK: "app.ndk.fetchEvents(filter, { relayUrls: [url] })",
      Snort: "app.fetch({ ...filter, relays: [url + '/'] })",
      Nostrify: "app.store.query([{ ...filter, seenOn: [url] }])",
    };
    for (const [sdk, read] of Object.entries(reads)) {
      const contents = await withApp(site, sdk, `return [...(await ${read})].map((e) => e.content)`, { filter });
      expect([sdk, contents]).toEqual([sdk, ["here"]]);
    }
  });
});

describe("what the app publishes", () => {
  const refusing = new Set<string>();
  beforeAll(() => void (relay.faults.refuse = ({ id }) => (refusing.has(id) ? "blocked: not you" : undefined)));

  test("stays its own while every relay refuses it, and is shared once one accepts it", async () => {
    await eachSdk(
      async (sdk) => {
        const { list, pubkey } = userNamed(`${sdk} refused`);
        const [published, refused] = [list([a, b, c], 60), list([], 0)];
        const filter = { kinds: [3], authors: [pubkey] };
        await store(otherSite, [published], { relay: relay.url });
        refusing.add(refused.id);
        expect(await withApp(site, sdk, "return app.publish(refused)", { refused })).toBe(false);
        await expect.poll(() => storedIds(site, filter)).toEqual([refused.id]);
        expect([sdk, await storedIds(otherSite, filter)]).toEqual([sdk, [published.id]]);
        refusing.delete(refused.id);
        expect(await withApp(site, sdk, "return app.publish(refused)", { refused }), sdk).toBe(true);
        await expect.poll(() => storedIds(otherSite, filter)).toEqual([refused.id]);
      },
      SDKS.slice(0, 4),
    );
  });

  test("does not pass for accepted in Snort by the relays of the version before it", async () => {
    const { list, pubkey } = userNamed("Snort refused after a read");
    const [published, refused] = [list([a, b, c], 60), list([], 0)];
    const filter = { kinds: [3], authors: [pubkey] };
    await store(otherSite, [published], { relay: relay.url });
    refusing.add(refused.id);
    const script = "await app.fetch(filter); return app.publish(refused)";
    expect(await withApp(site, "Snort", script, { filter, refused })).toBe(false);
    await expect.poll(() => storedIds(site, filter)).toEqual([refused.id]);
    expect(await storedIds(otherSite, filter)).toEqual([published.id]);
    await inPage(site, "await db.discardUnpublished([id])", { id: refused.id });
  });

  test("is listed for NDK on a later page, which sends one again and discards the other", async () => {
    const { sign, pubkey } = userNamed("retried");
    const events = ["again", "never"].map((content, i) => sign({ content, created_at: now - i }));
    for (const { id } of events) refusing.add(id);
    await withApp(site, "NDK", "await Promise.all(events.map(app.publish))", { events });
    await expect.poll(() => storedIds(site, { authors: [pubkey] })).toHaveLength(2);
    refusing.clear();
    const listed = await withApp(
      site,
      "NDK",
      `const { cacheAdapter } = app.ndk;
       const [again, never] = await cacheAdapter.getUnpublishedEvents();
       await again.event.publish();
       await cacheAdapter.discardUnpublishedEvent(never.event.id);
       return [again, never].map(({ event, relays, lastTryAt }) => [event.content, relays.length, lastTryAt > 1e12]);`,
    );
    expect(listed).toEqual([
      ["again", 1, true],
      ["never", 1, true],
    ]);
    await expect.poll(() => inPage(site, "return db.unpublished()")).toEqual([]);
    for (const page of [site, otherSite]) expect(await storedIds(page, { authors: [pubkey] })).toEqual([events[0].id]);
  });

  test("and what it receives stay out of the store if `keep` says so", async () => {
    await eachSdk(async (sdk) => {
      const { sign, pubkey, profile } = userNamed(`${sdk} choosy`);
      const [note, kept] = [sign({ content: "0", created_at: now - 1 }), profile("kept", 0)];
      relay.add(note, kept);
      const own = sign({ content: "own", created_at: now });
      const body = "await app.notes(pubkey); await app.publish(own); await app.name(pubkey)";
      await withApp(site, sdk, body, { pubkey, own }, "{ keep: (event) => event.kind !== 1 }");
      await expect.poll(() => storedIds(site, { authors: [pubkey] })).toEqual([kept.id]);
    });
  });
});

test("300 streams that rxjs has unsubscribed from leave the page its streams", async () => {
  const first = await inPage(
    site,
    `for (let i = 0; i < 300; i++) from(db.subscribe({ limit: 0 })).subscribe().unsubscribe();
     const stream = db.changes({ limit: 0 });
     return stream.next().finally(() => stream.return());`,
  );
  expect(first).toEqual({ done: false, value: { added: [], removed: [] } });
});
