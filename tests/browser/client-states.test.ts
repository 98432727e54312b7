/** Whether an SDK can believe its cache: in each state of access, and over what strangers have stored. */
import type { Page } from "puppeteer-core";
import { describe, expect, test } from "vitest";
import { inPage } from "../../rig/browser/page.ts";
import { embed, hasStore, STATES } from "./client/five-states.ts";
import { importInto } from "./client/module-site.ts";
import { a, b, c, now, otherRelay, otherSite, relay, SDKS, site, stage, x } from "./client/sdk-stage.ts";
import { eachSdk, open, setUpSdks, store, storedIds, userNamed, withApp } from "./client/sdk-stage.ts";

setUpSdks();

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
    // Its `add` resolves before the write, and only `count` leaves out what is still queued.
    await expect.poll(() => inPage(page, "return db.count([{ authors: [pubkey] }])", { pubkey })).toBe(2);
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

test("300 streams that rxjs has unsubscribed from leave the page its streams", async () => {
  const first = await inPage(
    site,
    `for (let i = 0; i < 300; i++) from(db.subscribe({ limit: 0 })).subscribe().unsubscribe();
     const stream = db.changes({ limit: 0 });
     return stream.next().finally(() => stream.return());`,
  );
  expect(first).toEqual({ done: false, value: { added: [], removed: [] } });
});
