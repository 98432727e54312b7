/** A value of many chunks is resumed, and not sent again from its start, when a relay interrupts it. */
import { expect, test } from "vitest";
import type { RelayOptions } from "../../../rig/relay/core.ts";
import type { NostrEvent } from "../../../src/shared/api.ts";
import { createWorld, isChunk } from "../sync/world.ts";

const MINUTE = 60_000;
const LARGE = "x".repeat(300_000);
const SLOW_DOWN = "rate-limited: slow down";

const sentChunks = ({ frames }): NostrEvent[] =>
  frames.flatMap((text) => (text.startsWith('["EVENT"') ? [JSON.parse(text)[1]] : [])).filter(isChunk);

/** The relay has taken the first four chunks of a value, and its connection has then broken. */
async function interrupted(options: RelayOptions = {}) {
  const world = await createWorld(1, options);
  const { relay } = world;
  const a = await world.device();
  let chunks = 0;
  relay.faults.dropOn = ([type]) => type === "EVENT" && ++chunks > 4;
  expect(await a.publish("large", LARGE)).toMatchObject({ status: "pending" });
  const held = relay.events().map(({ id }) => id);
  expect(held).toHaveLength(4);
  relay.faults = {};
  relay.frames.length = 0;

  /** Refuses the requests for chunks that `isRefused` picks, and answers all others. */
  function limitChunkReads(isRefused: (filter) => boolean): void {
    relay.faults.swallow = ([type, , filter]: any[]) => {
      if (type === "REQ") relay.faults.refuseReads = filter.ids && isRefused(filter) ? SLOW_DOWN : undefined;
      return false;
    };
  }
  return { ...world, a, held, limitChunkReads };
}

test("the chunks that a relay showed before it limited the rate of requests are not sent again", async () => {
  const { relay, time, a, held, limitChunkReads } = await interrupted({ limits: { results: 4 } });
  // The first page is full, so more may follow, and the request for them is refused.
  limitChunkReads(({ until }) => until !== undefined);
  await time.pass(MINUTE);
  expect(relay.frames.filter((text) => text.includes('"until"'))).not.toEqual([]);
  expect(sentChunks(relay).filter(({ id }) => held.includes(id))).toEqual([]);
  expect([relay.events().every(isChunk), (await a.status()).pending]).toEqual([false, 0]);
});

test("no chunk is sent while a rate limit keeps the relay from showing any, and then only the missing ones", async () => {
  const { relay, device, time, a, held, limitChunkReads } = await interrupted();
  limitChunkReads(() => true);
  await time.pass(MINUTE);
  expect([sentChunks(relay).length, (await a.status()).pending]).toEqual([0, 1]);
  relay.faults = {};
  await time.pass(MINUTE);
  expect(sentChunks(relay)).toHaveLength(relay.events().filter(isChunk).length - held.length);
  expect([(await a.status()).pending, await (await device()).value("large")]).toEqual([0, LARGE]);
});

test("the head is held back until the relay has shown the chunks that it called duplicates", async () => {
  const { relay, time, a } = await interrupted();
  relay.faults.swallow = ([type, , filter]: any[]) => {
    if (type === "REQ") relay.faults.refuseReads = filter.ids ? "blocked: no ids" : undefined;
    return false;
  };
  await time.pass(MINUTE);
  expect(relay.events().length).toBeGreaterThan(4);
  expect([relay.events().every(isChunk), (await a.status()).pending]).toEqual([true, 1]);
  relay.faults = {};
  await time.pass(MINUTE);
  expect([relay.events().every(isChunk), (await a.status()).pending]).toEqual([false, 0]);
});

test("a damaged copy of a chunk does not count as shown", async () => {
  const { relay, device, time, held } = await interrupted();
  const [chunk] = relay.events({ ids: [held[0]] });
  relay.forget({ ids: [chunk.id] });
  relay.faults.results = (found, { ids }) => (ids ? [{ ...chunk, content: "" }, ...found] : found);
  await time.pass(MINUTE);
  relay.faults = {};
  expect(await (await device()).value("large")).toBe(LARGE);
});

test("on nostream's default rate limits, a value with more chunks than it allows at once arrives", async () => {
  const { relay, device, time } = await createWorld(1, { profile: "nostream", settings: { rateLimits: true } });
  const [a, value] = [await device(), "x".repeat(1_000_000)];
  await a.publish("large", value);
  await time.pass(2 * MINUTE);
  const chunks = relay.events().filter(isChunk).length;
  expect(chunks).toBeGreaterThan(24);
  expect(sentChunks(relay).length).toBeLessThan(chunks + 5);
  expect([(await a.status()).pending, await (await device()).value("large")]).toEqual([0, value]);
});
