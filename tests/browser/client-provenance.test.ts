/** What an SDK knows of an event's provenance: which relays showed it, or that none has accepted it yet. */
import { decode } from "nostr-tools/nip19";
import { beforeAll, describe, expect, test } from "vitest";
import { inPage } from "../../rig/browser/page.ts";
import { a, b, c, now, otherRelay, otherSite, relay, SDKS, site } from "./client/sdk-stage.ts";
import { eachSdk, setUpSdks, store, storedIds, userNamed, withApp } from "./client/sdk-stage.ts";

setUpSdks();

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
