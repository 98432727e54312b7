/** One seeded run: three devices write and read through up to three relays, while things go wrong. */
import { seeded } from "../../rig/random.ts";
import { createDevice, type Device } from "./device.ts";
import { endRun } from "./ending.ts";
import type { Engine } from "./engine.ts";
import { drawRelay } from "./relays.ts";
import { createSteps } from "./steps.ts";
import { createWorld, LOCAL_FIRST_FEATURES, type World } from "./world.ts";

export type Outcome = Pick<World, "faults" | "tally" | "features"> & { writes: number };

const STEPS = 24;

/** The product's ids and jitter come from the seed too, so that a run can be repeated. Gives the undoing. */
function takeOverGlobals(world: World, seed: number) {
  const { next, int } = seeded(~seed);
  const [{ random }, { now }, { getRandomValues }, { error }] = [Math, Date, crypto, console];
  const rejected = (reason: any) =>
    world.fault("error", "an error was logged or unhandled", reason?.stack ?? String(reason));
  Math.random = next;
  Date.now = world.time.now;
  crypto.getRandomValues = ((bytes: Uint8Array) => bytes.set(bytes.map(() => int(256))) ?? bytes) as never;
  console.error = rejected;
  process.on("unhandledRejection", rejected);
  return () => {
    [Math.random, Date.now, crypto.getRandomValues, console.error] = [random, now, getRandomValues, error];
    process.off("unhandledRejection", rejected);
  };
}

async function run(world: World, random: ReturnType<typeof seeded>) {
  const { time, features, writes, trace } = world;
  const devices: Device[] = [];
  let visitors = 0;
  trace?.(`features: ${[...features].join(", ")}`);

  function newRelay() {
    const url = `ws://r${world.relays.size + 1}.localhost`;
    const relay = drawRelay(url, {
      time,
      random,
      writes,
      trace,
      rateLimits: features.has("rate limits"),
      logins: features.has("log-ins"),
      isHeard: (name) =>
        !features.has("crashes") &&
        !!devices
          .find((device) => device.name === name)
          ?.links.answering(time.now())
          .includes(url),
    });
    trace?.(`${url} is ${relay.description}`);
    world.relays.set(url, relay);
    world.cores.set(url, relay.core);
    return url;
  }

  async function start(name: string, urls: string[], account: number) {
    const device = createDevice(world, name, urls);
    await device.useAccount(account, true);
    return device;
  }

  const urls = Array.from({ length: random.pick([1, 2, 2, 3]) }, newRelay);
  const firstUrls = () => (features.has("relay changes") && random.chance(0.5) ? [random.pick(urls)] : urls);
  for (const name of ["A", "B", "C"]) devices.push(await time.until(start(name, firstUrls(), 0)));
  if (features.has("crashes")) world.crashRate = random.pick([0, 0.01, 0.05]);
  const step = createSteps(world, random, devices, (only) => start(`visitor${++visitors}`, only, 0));
  for (let i = 0; i < STEPS; i++) await step();
  await endRun(world, {
    devices,
    newRelay,
    pick: random.pick,
    newcomer: (only, account) => time.until(start(`visitor${++visitors}`, only, account)),
  });
}

export interface Options {
  /** Leaves out the features that need the calls of release 1.2.0. */
  basic?: boolean;
  log?: (line: string) => void;
}

export async function simulate(engine: Engine, seed: number, { basic, log }: Options = {}): Promise<Outcome> {
  const other = seeded(seed + 1_000_003);
  const extra = basic || other.chance(0.4) ? [] : LOCAL_FIRST_FEATURES.filter(() => other.chance(0.4));
  const random = seeded(seed);
  const world = createWorld(engine, random, extra, log);
  const restoreGlobals = takeOverGlobals(world, seed);
  try {
    await run(world, random);
  } catch (error: any) {
    world.fault("error", "the run broke off", error?.stack);
  } finally {
    restoreGlobals();
  }
  const { faults, tally, features, writes } = world;
  return { faults, tally, features, writes: writes.length };
}
