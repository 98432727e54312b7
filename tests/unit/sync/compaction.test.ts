/** What a map costs on the relay. The engine runs with the simulation's cheap cryptography, so sizes are of plaintext. */
import { expect, test } from "vitest";
import { createRelayCore } from "../../../rig/relay/core.ts";
import { loadEngine } from "../../simulation/engine.ts";
import { createMachine } from "../../simulation/machine.ts";
import { virtualTime } from "./time.ts";

const URL = "ws://relay.localhost";
const KEYS = 400;
const engines = {
  "a local key": await loadEngine(undefined, { maxPlaintextBytes: 40_960 }),
  "a signer that may prompt": await loadEngine(undefined, { maxPlaintextBytes: 40_960, onDemand: true }),
};

function createSetting(engine) {
  const time = virtualTime();
  const relay = createRelayCore(time, { profile: "strfry", verify: false });
  const relays = new Map([[URL, relay]]);
  let calls = 0;

  async function device(latencyMs = 5) {
    const machine = createMachine({ time, engine, urls: [URL], relays, latencyMs: () => latencyMs });
    await time.until(machine.worker().keyring.dashboard.import("1".repeat(64), {}));
    const caller = () => ({ namespace: "app", page: "page", call: ++calls });
    const write = (key: string, value: unknown) =>
      machine.worker().sync.mapWrite(caller(), { name: "map" }, key, value === null ? null : JSON.stringify(value));
    const read = () => time.until(machine.worker().sync.mapRead(caller(), { name: "map" }));
    return { write, read, set: (key: string, value: unknown) => time.until(write(key, value)) };
  }

  async function stored(kinds = [30078, 5]) {
    await time.pass(60_000);
    const events = relay.events({ kinds });
    return { events: events.length, bytes: JSON.stringify(events).length };
  }
  return { time, relay, device, stored };
}

test.each(Object.entries(engines))(
  "with %s, keys set one by one take at most twice their packed size",
  async (_, engine) => {
    const [packed, single] = [createSetting(engine), createSetting(engine)];
    const keys = Array.from({ length: KEYS }, (__, i) => `key ${i}`);
    const [a, b] = [await packed.device(), await single.device()];
    await packed.time.until(Promise.all(keys.map((key) => a.write(key, "v".repeat(50)))));
    for (const key of keys) await b.set(key, "v".repeat(50));
    const [least, actual] = [await packed.stored(), await single.stored()];
    expect(actual.bytes).toBeLessThan(2 * least.bytes);
    // A new device pays a signer call for each of these. Size tiers add a number that is logarithmic in the keys.
    const [fewest, documents] = [await packed.stored([30078]), await single.stored([30078])];
    expect(documents.events).toBeLessThanOrEqual(fewest.events + Math.log2(KEYS));

    const before = single.relay.bytes.sent;
    expect(await (await single.device()).read()).toHaveLength(KEYS);
    expect(single.relay.bytes.sent - before).toBeLessThan(2.5 * least.bytes);
  },
);

test.each(Object.entries(engines))("with %s, deleted and replaced values leave the relay", async (_, engine) => {
  const { device, stored, relay } = createSetting(engine);
  const a = await device();
  for (let round = 0; round < 3; round++) {
    for (let i = 0; i < 30; i++) await a.set(`update ${round} ${i}`, `obsolete ${"u".repeat(3000)}`);
    await a.set("snapshot", `${round < 2 ? "obsolete" : "final"} ${"s".repeat(100_000)}`);
    for (let i = 0; i < 30; i++) await a.set(`update ${round} ${i}`, null);
  }
  expect((await stored([30078])).bytes).toBeLessThan(200_000);
  expect(JSON.stringify(relay.events())).not.toContain("obsolete sss");
});

test("devices that each overwrite a small key beside a large one send one event for each write", async () => {
  const { device, relay, time } = createSetting(engines["a local key"]);
  const writers = [await device(), await device(), await device()];
  await writers[0].set("snapshot", "s".repeat(200_000));
  const type = async (rounds: number) => {
    for (let round = 0; round < rounds; round++) {
      for (const [i, writer] of writers.entries()) await writer.set(`writer ${i}`, `${round}`.padEnd(3000));
      await time.pass(1000);
    }
  };
  await type(2);
  const before = relay.frames.length;
  await type(20);
  expect(relay.frames.slice(before).filter((frame) => frame.startsWith('["EVENT"'))).toHaveLength(60);
});

test("a stream of writes that outruns the relay leaves no superseded document behind", async () => {
  const { device, relay, time, stored } = createSetting(engines["a local key"]);
  const a = await device(50);
  await a.read();
  for (let i = 0; i < KEYS; i++) {
    void a.write(`key ${i}`, "v");
    await time.pass(2);
  }
  await stored();
  const keys = relay.events({ kinds: [30078] }).flatMap(({ content }) => content.match(/key \d+/g) ?? []);
  expect([keys.length, new Set(keys).size]).toEqual([KEYS, KEYS]);
});
