import { expect, test } from "vitest";
import { openRecords } from "../../../src/engine/publish-queue/records.ts";
import { testPlatform } from "../../support/platform.ts";
import { createWorld, user } from "../sync/world.ts";

test("each relay is retried with pauses that grow to a minute, by alarms alone, until it has the event", async () => {
  const { device, relays, time, seconds } = await createWorld(2);
  const a = await device();
  relays[1].faults.refuse = "rate-limited: slow down";
  const event = user.sign({ created_at: seconds() });
  expect(await a.use(({ publishQueue }) => publishQueue.broadcast(event))).toMatchObject({ status: "synced" });
  for (let minute = 0; minute < 30; minute++) {
    await time.pass(60_000);
    a.stop();
  }
  const [taken, tries] = relays.map(({ frames }) => frames.filter((frame) => frame.includes(event.id)).length);
  expect(taken).toBe(1);
  expect(tries).toBeGreaterThan(30);
  expect(tries).toBeLessThan(60);
  relays[1].faults = {};
  await time.pass(60_000);
  expect(relays[1].events()).toEqual([event]);
  expect([...a.disk.keys()].filter((key) => /^(job|parcel)\//.test(key))).toEqual([]);
});

test("a refused broadcast stays, shows the relay's words, is never sent as the user, and goes out on retry", async () => {
  const { device, relay, urls, time, seconds } = await createWorld();
  const a = await device();
  relay.faults.auth = "writes";
  const event = user.sign({ created_at: seconds() });
  expect(await a.use(({ publishQueue }) => publishQueue.broadcast(event))).toMatchObject({ status: "pending" });
  await time.pass(100);
  a.stop("browser");
  const words = expect.stringContaining("auth-required");
  expect(await a.use(({ publishQueue }) => publishQueue.queue(null))).toEqual({ unsent: [event.id], error: words });
  expect(await a.use(({ sync }) => sync.dashboard.publishQueue())).toEqual({
    unsent: 1,
    problems: [{ name: "RelayRefused", relay: urls[0], message: words }],
  });
  expect(relay.connections.flatMap(({ pubkeys }) => pubkeys)).toEqual([]);
  relay.faults = {};
  await a.use(({ sync }) => sync.dashboard.retry());
  await time.pass(100);
  expect(await a.use(({ publishQueue }) => publishQueue.queue(null))).toEqual({ unsent: [], error: null });
});

test("a discarded broadcast leaves the publish queue and the disk, and is never sent", async () => {
  const { device, relay, time, seconds } = await createWorld();
  const a = await device();
  const [kept, discarded] = ["kept", "discarded"].map((content) => user.sign({ created_at: seconds(), content }));
  a.setOnline(false);
  for (const event of [kept, discarded]) await a.use(({ publishQueue }) => publishQueue.broadcast(event));
  expect(await a.use(({ publishQueue }) => publishQueue.discardBroadcasts([discarded.id, "0".repeat(64)]))).toBe(1);
  expect([...a.disk].join()).not.toContain(discarded.id);
  a.stop("browser");
  a.setOnline(true);
  await time.pass(60_000);
  expect(relay.events()).toEqual([kept]);
});

test("forwarded events survive a power cut, a refused one is dropped and named, and cancel empties the queue", async () => {
  const { device, relay, urls, time, seconds } = await createWorld();
  const a = await device({ urls: [] });
  const events = Array.from({ length: 20 }, (_, i) => user.sign({ created_at: seconds(), content: `${i}` }));
  relay.faults.refuse = ({ content }) => (content === "3" ? "blocked: not that one" : undefined);
  a.setOnline(false);
  await a.use(({ publishQueue }) => publishQueue.forward(urls[0], events));
  await a.use(({ publishQueue }) => publishQueue.forward("ws://gone.localhost", events));
  await a.use(({ publishQueue }) => publishQueue.cancel("ws://gone.localhost"));
  expect((await a.use(({ publishQueue }) => publishQueue.queue("ws://gone.localhost"))).unsent).toEqual([]);
  a.stop("power");
  a.setOnline(true);
  await a.use(({ publishQueue }) => new Promise((resolve) => publishQueue.onDrained(resolve)));
  await time.pass(100);
  expect(relay.events()).toHaveLength(19);
  expect(await a.use(({ publishQueue }) => publishQueue.queue(urls[0]))).toEqual({
    unsent: [],
    error: "blocked: not that one",
  });
});

test("the records keep the order of writes, and a newer release's database is refused", async () => {
  const { openDatabase } = testPlatform();
  const records = openRecords(openDatabase);
  await Promise.all([
    records.write(
      [
        ["a/1", 1],
        ["a/\uffff", 2],
        ["a0", 3],
      ],
      true,
    ),
    records.write([["a/1", undefined]], false),
  ]);
  expect(await records.list("a/")).toEqual([2]);
  const later = testPlatform();
  (await later.openDatabase("larder-sync", 1000, () => {})).close();
  await expect(openRecords(later.openDatabase).get("a0")).rejects.toMatchObject({ name: "NewerVersion" });
});
