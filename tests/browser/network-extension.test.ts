import { expect, onTestFinished, test } from "vitest";
import { bundle } from "../../rig/browser/bundle.ts";
import { startDevice } from "../../rig/browser/device.ts";
import { PLAIN_HOST } from "../../rig/browser/launch.ts";
import { failureOf, inPage } from "../../rig/browser/page.ts";
import { browserName } from "../../rig/browser/profile.ts";
import { serveSite } from "../../rig/browser/site.ts";
import { author } from "../../rig/events.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { serveTls } from "../../rig/relay/tls.ts";
import { secretOf } from "../support/embedded.ts";

const [user, appUser, friend] = [author("user"), author("app user"), author("friend")];
const now = () => Math.floor(Date.now() / 1000);

test("a site listens through an outage and a stopped worker, learns why a relay refuses, and logs in with its own signer", async () => {
  const signer = await bundle("rig/browser/test-signer.ts");
  const [device, site, relay] = await Promise.all([startDevice(), serveSite({ "/signer.js": signer }), startRelay()]);
  onTestFinished(async () => void (await Promise.all([device.close(), site.close(), relay.close()])));
  await device.dashboard.signer.import(secretOf(user), {});
  await device.dashboard.relays.add(relay.url);
  const page = await device.openAllowed(site.origin);
  const post = (content: string) => relay.add(friend.sign({ content, created_at: now() }));
  const shown = () => inPage(page, "return [latest?.relays[0].state, await db.count(feed)]");
  const subscriptions = () =>
    relay.connections.reduce((sum, { open, subscriptions: held }) => sum + (open ? held.size : 0), 0);

  relay.add(friend.sign({ kind: 10002, tags: [["r", relay.url]] }));
  post("stored");
  await inPage(
    page,
    `Object.assign(window, { latest: null, feed: { kinds: [1], authors } });
     (async () => { for await (latest of db.listen({ ...feed, limit: 1 }, { routing: "outbox" })); })();`,
    { authors: [friend.pubkey] },
  );
  await expect.poll(shown).toEqual(["live", 1]);

  await relay.stop();
  await expect.poll(shown).toEqual(["failed", 1]);
  const follows = { kinds: [3], authors: [appUser.pubkey] };
  expect(await failureOf(page, "db.load(follows, { strict: true })", { follows })).toBe("Offline");
  for (const content of ["missed", "missed too"]) post(content);
  await relay.start();
  await expect.poll(shown).toEqual(["live", 3]);

  await device.stopWorker();
  post("after the worker stopped");
  await expect.poll(shown).toEqual(["live", 4]);

  relay.faults.refuse = "blocked: pay first";
  expect(await inPage(page, "return db.broadcast(note)", { note: appUser.sign({ created_at: now() }) })).toEqual({
    status: "pending",
    relays: [{ url: relay.url, ok: false, reason: "blocked: pay first" }],
  });

  relay.faults.auth = "reads";
  relay.add(friend.sign({ kind: 7 }));
  await inPage(page, `window.nostr = (await import("/signer.js")).testSigner(secret)`, { secret: secretOf(appUser) });
  expect(await failureOf(page, "db.load({ kinds: [7] }, { strict: true })")).toBe("Offline");
  expect(await inPage(page, "return db.load({ kinds: [7] }, { auth: true })")).toHaveLength(1);
  expect(relay.connections.flatMap(({ pubkeys }) => pubkeys)).toEqual([appUser.pubkey]);

  expect(subscriptions()).toBeGreaterThan(0);
  await page.close();
  await expect.poll(subscriptions).toBe(0);
});

// Only Chromium is set up with a name that looks public and leads to loopback.
test.runIf(browserName === "chromium")(
  "routing reads from and writes to a listed wss:// relay, and never dials a listed local one",
  async () => {
    const [device, site, home, listed, local] = await Promise.all([
      startDevice(),
      serveSite(),
      startRelay(),
      startRelay(),
      startRelay(),
    ]);
    const fronts = await Promise.all([serveTls(listed.url), serveTls(local.url)]);
    onTestFinished(
      async () => void (await Promise.all([device, site, ...fronts, home, listed, local].map((part) => part.close()))),
    );
    const url = `wss://${PLAIN_HOST}:${fronts[0].port}`;
    const refused = [local.url, local.url.replace("127.0.0.1", PLAIN_HOST), `wss://127.0.0.1:${fronts[1].port}`];
    home.add(friend.sign({ kind: 10002, tags: [...refused, url].map((address) => ["r", address]) }));
    listed.add(friend.sign({ content: "stored", created_at: now() }));
    await device.dashboard.relays.add(home.url);
    const page = await device.openAllowed(site.origin);

    await inPage(
      page,
      `Object.assign(window, { latest: null, feed: { kinds: [1], authors } });
       (async () => { for await (latest of db.listen(feed, { routing: "outbox" })); })();`,
      { authors: [friend.pubkey] },
    );
    const shown = () => inPage(page, "return [latest, await db.count(feed)]");
    const live = { complete: true, relays: [{ url, state: "live" }] };
    await expect.poll(shown).toEqual([live, 1]);
    listed.add(friend.sign({ content: "new", created_at: now() }));
    await expect.poll(shown).toEqual([live, 2]);

    const note = friend.sign({ content: "posted", created_at: now() });
    expect(await inPage(page, `return db.broadcast(note, { routing: "outbox" })`, { note })).toEqual({
      status: "synced",
      relays: [{ url, ok: true }],
    });
    for (const address of refused) {
      expect(await failureOf(page, "db.load({}, { relays: [address] })", { address })).toBe("InvalidRelay");
    }
    expect([listed.events({ ids: [note.id] }), home.events({ kinds: [1] }), local.connections]).toEqual([
      [note],
      [],
      [],
    ]);
    expect(await device.dashboard.network.contacts()).toMatchObject([
      { relays: [{ url, reason: "routed", inUse: true }] },
    ]);
  },
);
