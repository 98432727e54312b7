/** How soon the publish queue resumes after an outage, and how it paces itself to a rate limit. */
import { expect, test } from "vitest";
import { afterFailure, LONGEST_WAIT_MS, type Backoff } from "../../../src/engine/publish-queue/backoff.ts";
import { createWorld, user } from "../sync/world.ts";

const SECOND = 1000;
const notes = (count: number, created_at: number) =>
  Array.from({ length: count }, (_, i) => user.sign({ created_at, content: `${i}` }));
const broadcast = (device, event) => device.use(({ publishQueue }) => publishQueue.broadcast(event));
const eventFrames = ({ frames }) => frames.filter((text) => text.startsWith('["EVENT"')).length;

/** The seconds that pass until the condition holds. */
async function secondsUntil({ now, pass }, condition: () => boolean): Promise<number> {
  const start = now();
  while (!condition() && now() - start < 600 * SECOND) await pass(250);
  return (now() - start) / SECOND;
}

test.each([0, 1])("with a jitter of %i, no wait is longer than half the outage so far, 5 s, or a minute", (random) => {
  let backoff: Backoff | undefined;
  let attempts = 0;
  for (let now = 0; now < 3600 * SECOND; now = backoff.retryAt, attempts++) {
    backoff = afterFailure(backoff, { startedAt: now, error: "", longestWaitMs: LONGEST_WAIT_MS }, now, random);
    expect(backoff.retryAt - now).toBeLessThanOrEqual(Math.min(Math.max(5 * SECOND, now / 2), 60 * SECOND));
  }
  expect(attempts).toBeLessThan(120);
});

test.each(["stays open", "restarts"])(
  "12 writes and broadcasts in a short outage leave within 5 s if the browser %s",
  async (browser) => {
    const { device, relay, time, seconds } = await createWorld();
    const a = await device();
    a.setOnline(false);
    for (const [i, event] of notes(12, seconds()).entries()) {
      expect(await a.publish(`category ${i}`, i)).toMatchObject({ status: "pending" });
      await broadcast(a, event);
    }
    if (browser === "restarts") a.stop("browser");
    a.setOnline(true);
    expect(await secondsUntil(time, () => relay.events().length === 24)).toBeLessThanOrEqual(5);
  },
);

test.each([3, 20, 45, 110, 900])("after an outage of %i s, the queue resumes within its goal", async (outage) => {
  const { device, relay, time, seconds } = await createWorld();
  const a = await device();
  a.setOnline(false);
  await broadcast(a, notes(1, seconds())[0]);
  await time.pass(outage * SECOND);
  a.setOnline(true);
  const waited = await secondsUntil(time, () => relay.events().length === 1);
  expect(waited).toBeLessThanOrEqual(Math.min(Math.max(5, outage / 2), 60));
});

test.each([0, 1])("a read that reaches relay %i after a long outage ends the wait at both relays", async (index) => {
  const { device, relays, urls, time, seconds } = await createWorld(2);
  const a = await device();
  a.setOnline(false);
  await broadcast(a, notes(1, seconds())[0]);
  await time.pass(600 * SECOND);
  await a.use(({ publishQueue }) => publishQueue.retry());
  await time.pass(SECOND);
  a.setOnline(true);
  await a.use(({ pool }) => pool.read(urls[index], { kinds: [0] }, () => {}));
  expect(await secondsUntil(time, () => relays.every((relay) => relay.events().length === 1))).toBeLessThan(1);
});

test("a job and a five-minute backoff that release 1.1.0 stored are read, and the job is sent at once", async () => {
  const { device, relay, urls, time, seconds } = await createWorld();
  const a = await device();
  const [event] = notes(1, seconds());
  const id = `broadcast ${event.id}`;
  const job = { id, type: "broadcast", group: id, author: null, body: `parcel/${id}`, order: 1, unsent: true };
  a.stop("browser");
  a.disk.set(`job/${id}`, JSON.stringify({ ...job, urls: null, done: [], refusals: {}, until: null }));
  a.disk.set(job.body, JSON.stringify([event]));
  a.disk.set("lanes", JSON.stringify([[`${urls[0]} `, { failures: 12, retryAt: time.now() + 300_000, error: "" }]]));
  expect(await secondsUntil(time, () => relay.events().length === 1)).toBeLessThan(2);
});

test.each(["in turn", "from a backlog"])("40 writes %s are paced to nostream's default rate limit", async (how) => {
  const { device, relay, time } = await createWorld(1, { profile: "nostream", settings: { rateLimits: true } });
  const a = await device();
  a.setOnline(how === "in turn");
  let start = time.now();
  for (let i = 0; i < 40; i++) await a.publish(`category ${i}`, i);
  if (how !== "in turn") start = time.now();
  a.setOnline(true);
  await secondsUntil(time, () => relay.events().length === 40);
  // The relay allows 24 at once, and then one in 3.7 s.
  expect((time.now() - start) / SECOND).toBeLessThan(how === "in turn" ? 90 : 120);
  expect(eventFrames(relay)).toBeLessThan(52);
});

test("of 40 map writes on nostream's default rate limit, the last reaches another device within a minute", async () => {
  const { device, time } = await createWorld(1, { profile: "nostream", settings: { rateLimits: true } });
  const a = await device();
  for (let i = 0; i < 40; i++) await a.map().set(`key ${i}`, i);
  await time.pass(60 * SECOND);
  expect((await a.status()).pending).toBe(0);
  expect(Object.keys(await (await device()).map().read())).toHaveLength(40);
});

test("writes are paced to a rate limit that Larder does not know, and speed up again when it is lifted", async () => {
  const { device, relay, urls, time, seconds } = await createWorld();
  const a = await device();
  let lastAt = 0;
  relay.faults.refuse = () =>
    time.now() - lastAt < SECOND ? "rate-limited: one a second" : void (lastAt = time.now());
  await a.use(({ publishQueue }) => publishQueue.forward(urls[0], notes(150, seconds())));
  expect(await secondsUntil(time, () => relay.events().length >= 40)).toBeLessThan(80);
  expect(eventFrames(relay)).toBeLessThan(32 + 40 * 2);
  relay.faults = {};
  expect(await secondsUntil(time, () => relay.events().length === 150)).toBeLessThan(15);
});

test("a queued value that expired only by a fast clock reaches the relay when the clock is right", async () => {
  const { device, time, seconds } = await createWorld();
  const a = await device();
  await a.fetch("session");
  a.setOnline(false);
  await a.publish("session", "value", seconds() + 3600);
  a.skewMs = 7200 * SECOND;
  a.setOnline(true);
  await time.pass(70 * SECOND);
  a.skewMs = 0;
  expect(await a.value("session")).toBe("value");
  await time.pass(70 * SECOND);
  expect(await (await device()).value("session")).toBe("value");
});

test("the browser's `online` event ends the wait after a long outage", async () => {
  const { device, relay, time, seconds } = await createWorld();
  const a = await device();
  a.setOnline(false);
  await broadcast(a, notes(1, seconds())[0]);
  await time.pass(600 * SECOND);
  await a.use(({ publishQueue }) => publishQueue.retry());
  await time.pass(SECOND);
  a.setOnline(true);
  await time.pass(5 * SECOND);
  expect(relay.events()).toEqual([]);
  a.announceOnline();
  expect(await secondsUntil(time, () => relay.events().length === 1)).toBeLessThan(1);
});
