import { expect, test, vi } from "vitest";
import { outboxNetwork, USER_RELAYS } from "../../../rig/outbox-network.ts";
import { seeded } from "../../../rig/random.ts";
import { OUTBOX, startWorld, urlOf } from "./world.ts";

test("on the simulated network a feed finds far more than the user's relays hold, and a later visit dials fewer", async () => {
  const random = seeded(1);
  vi.spyOn(Math, "random").mockImplementation(() => random.next());
  const urlAt = (rank: number) => urlOf(`r${rank}`);
  const world = await startWorld({ userRelays: [urlAt(0), urlAt(1)], verify: false });
  const { db, finish, network, dialled } = world;
  const model = outboxNetwork(2, world.now());
  const recent = new Set(model.reachable.slice(0, 400));
  for (const [rank, { condition, roundTripMs, notes }] of model.relays.entries()) {
    if (condition === "dead") continue;
    const swallow = condition === "mute" || condition === "hanging";
    const refuseReads = condition === "refusing" ? "restricted: members only" : undefined;
    const relay = world.relay(`r${rank}`, { faults: { delayMs: roundTripMs, swallow, refuseReads } });
    relay.add(...notes.filter((note) => recent.has(note)), ...(rank < USER_RELAYS ? model.relayLists(urlAt) : []));
  }
  const feed = { kinds: [1], authors: model.authors.map(({ key }) => key.pubkey), limit: 300 };
  const newest = { ids: model.reachable.slice(0, 300).map(({ id }) => id) };
  async function visit(options?: typeof OUTBOX) {
    network.contacted.length = 0;
    await finish(db.load(feed, options));
    const result = { found: await db.count(newest), dialled: dialled().length };
    await world.pass(1500);
    await finish(db.remove({ kinds: [1], authors: feed.authors }));
    world.restart();
    return result;
  }
  expect((await visit()).found).toBeLessThan(225);
  const [first, second] = [await visit(OUTBOX), await visit(OUTBOX)];
  expect(first.found).toBeGreaterThanOrEqual(279);
  expect(second.found).toBeGreaterThanOrEqual(first.found);
  expect(second.dialled).toBeLessThan(Math.min(first.dialled, 28));
});
