import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { failureOf, inPage } from "../../rig/browser/page.ts";
import { author } from "../../rig/events.ts";
import { startRealRelay } from "../../rig/relay/real-relay.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { setUpSites } from "../support/embedded.ts";

const newSite = setUpSites();
const [me, friend] = [author("me"), author("friend")];
const now = () => Math.floor(Date.now() / 1000);

test("a page reads a friend's relay live, replies to it, logs in, and cannot wipe its follows offline", async () => {
  const [home, theirs, members] = await Promise.all([
    startRelay(),
    startRealRelay(),
    startRelay({ faults: { auth: "reads" } }),
  ]);
  onTestFinished(async () => void (await Promise.all([home.close(), theirs.close(), members.close()])));
  const [old, fresh] = ["old", "fresh"].map((content) => friend.sign({ content, created_at: now() }));
  const reply = me.sign({ created_at: now(), tags: [["p", friend.pubkey]] });
  home.add(friend.sign({ kind: 10002, tags: [["r", theirs.url]] }));
  members.add(friend.sign({ kind: 7 }));
  const tab = await (await newSite()).open({ as: me, relays: [home.url] });
  const sender = await (await newSite()).open({ relays: [theirs.url] });
  await inPage(sender, "await db.broadcast(old)", { old });

  const seen = await inPage(
    tab,
    `window.feed = { kinds: [1], authors };
     window.listening = db.listen(feed, { routing: "outbox" });
     let status;
     do status = (await listening.next()).value; while (!status.complete);
     return [status.relays, await db.query(feed)];`,
    { authors: [friend.pubkey] },
  );
  expect(seen).toEqual([[{ url: theirs.url, state: "live" }], [old]]);
  await inPage(sender, "await db.broadcast(fresh)", { fresh });
  await expect.poll(() => inPage(tab, "return db.count(feed)")).toBe(2);

  const { relays } = await inPage(tab, `return db.broadcast(reply, { routing: "outbox" })`, { reply });
  expect(relays).toContainEqual({ url: theirs.url, ok: true });

  const options = { relays: [members.url], strict: true };
  expect(await failureOf(tab, "db.load({ kinds: [7] }, options)", { options })).toBe("Offline");
  expect(await inPage(tab, "return db.load({ kinds: [7] }, { ...options, auth: true })", { options })).toHaveLength(1);
  expect(members.connections.flatMap(({ pubkeys }) => pubkeys)).toEqual([me.pubkey]);

  await home.stop();
  const follows = { kinds: [3], authors: [me.pubkey] };
  expect(await failureOf(tab, `db.load(follows, { routing: "outbox", strict: true })`, { follows })).toBe("Offline");
});

test("the docs' recipe asks before a first follow list, and loses no follow of calls that overlap in two tabs", async () => {
  const relay = await startRelay({ faults: { delayMs: 50 } });
  onTestFinished(relay.close);
  const [recipe] = /^async function addFollow[^]*?^const follow = .*$/m.exec(readFileSync("docs/network.md", "utf8"))!;
  const site = await newSite();
  const tabs = [await site.open({ as: me, relays: [relay.url] }), await site.open({ as: me, relays: [relay.url] })];
  const follow = (tab: number, keys: string[], answer: boolean) =>
    inPage(
      tabs[tab],
      `window.nostr = signer;
       const confirm = () => answer;
       ${recipe}
       await Promise.all(keys.map(follow));`,
      { keys, answer },
    );
  const keys = ["a", "b", "c", "d"].map((name) => author(name).pubkey);
  await follow(0, keys.slice(0, 1), false);
  expect(relay.events({ kinds: [3] })).toEqual([]);
  await follow(0, keys.slice(0, 1), true);
  await Promise.all([follow(0, keys.slice(1, 3), false), follow(1, keys.slice(3), false)]);
  const [list] = relay.events({ kinds: [3] });
  expect(list.tags.map(([, key]) => key).sort()).toEqual(keys.sort());
});
