/**
 * One seeded run of three devices and three relays. Everything is the product's code but the disk, the sockets and
 * the signer, whose ciphertext is its plaintext and whose events hold little, so that many values take chunks.
 * The relay pool, which costs most of a run, is the real one for every twentieth seed.
 */
import { createHash } from "node:crypto";
import type { ExtensionKeyring as Keyring, Signer } from "../../src/engine/signer/contract.ts";
import type { Caller, Seen, SyncService } from "../../src/engine/sync/contract.ts";
import type { Delivery } from "../../src/shared/api.ts";
import type { Random } from "../../rig/random.ts";
import { createRelayCore, type Faults } from "../../rig/relay/core.ts";
import { createNode, type Stop } from "../unit/sync/node.ts";
import { verdict, type Attempt } from "./oracle.ts";
import { virtualTime } from "../unit/sync/time.ts";

export interface Tally {
  writes: number;
  acknowledged: number;
  reads: number;
  crashes: number;
  faults: string[];
}

const URLS = ["ws://one.localhost", "ws://two.localhost", "ws://three.localhost"];
const CATEGORIES = ["first", "second"];
const MAP = { name: "map" };
const STEPS = 24;
const REAL_POOL_EVERY = 20;
const SKEW_MS = 300_000;
/** How far bursts and ties can move a stamp, beyond the clocks' differences. */
const DRIFT_MS = 60_000;
const PUBKEY = "ab".repeat(32);

function cheapKeyring(random: Random): Keyring {
  const signer: Signer = {
    pubkey: PUBKEY,
    maxPlaintextBytes: 300,
    encrypt: async (plaintext) => `${random.int(1e6)}|${plaintext}`,
    decrypt: async (ciphertext) => ciphertext.slice(ciphertext.indexOf("|") + 1),
    async sign({ kind, created_at, tags, content }) {
      const id = createHash("sha256")
        .update(JSON.stringify([0, PUBKEY, created_at, kind, tags, content]))
        .digest("hex");
      return { id, pubkey: PUBKEY, created_at, kind, tags, content, sig: id + id };
    },
  };
  return {
    signer: async () => signer,
    pubkey: async () => PUBKEY,
    onChange: () => () => {},
    guardUnsent() {},
  } as unknown as Keyring;
}

function relayFaults(random: Random): Faults {
  const sometimes = () => random.chance(0.3);
  return random.pick<Faults>([
    {},
    {},
    { swallow: true },
    { swallow: ([type]) => type === "REQ" },
    { swallow: sometimes },
    { withhold: ([type]) => type === "OK" },
    { dropOn: sometimes },
    { delayMs: random.int(7000) },
    { refuse: () => (sometimes() ? "rate-limited: slow down" : undefined) },
    { refuse: "blocked: not today" },
    { auth: "all" },
    { duplicateForOlder: true },
  ]);
}

export async function simulate(seed: number, random: Random): Promise<Tally> {
  const time = virtualTime();
  const relays = new Map(URLS.map((url) => [url, createRelayCore(time, { verify: false })]));
  const tally: Tally = { writes: 0, acknowledged: 0, reads: 0, crashes: 0, faults: [] };
  const attempts: Attempt[] = [];
  const fault = (text: string) => void tally.faults.push(`seed ${seed}: ${text}`);
  let crashRate = random.pick([0, 0.01, 0.05]);
  let pages = 0;

  function createDevice(urls = URLS) {
    const node = createNode({
      time,
      relays,
      urls,
      direct: seed % REAL_POOL_EVERY !== 0,
      // The cheap signer's signature is the id twice.
      signatures: async () => (claim) => claim.subarray(64).every((byte, i) => byte === claim[i % 32]),
      keyring: () => cheapKeyring(random),
      latencyMs: () => random.pick([5, 10, 30]),
      onStep: () => random.chance(crashRate) && crash(random.pick(["worker", "worker", "browser", "power"])),
    });
    node.skewMs = random.int(SKEW_MS) - SKEW_MS / 2;
    /** As the provider does, the page sends its open calls and streams again to each new worker. */
    const open = new Set<() => void>();
    let [page, calls] = [`page ${pages++}`, 0];
    let known = new Set<Attempt>();
    let written: Attempt[] = [];
    let backup = new Map<string, string>();
    let watched = new Map<string, unknown>();
    let restart: object | undefined;
    let workers = 0;

    function crash(how: Stop) {
      tally.crashes++;
      workers++;
      node.stop(how);
      if (how !== "worker") {
        open.clear();
        page = `page ${pages++}`;
      }
      // What was only read need not be on disk yet.
      if (how === "power") known = new Set([...known].filter((attempt) => written.includes(attempt)));
      const stopped = (restart = {});
      time.after(25, () => {
        if (restart !== stopped) return;
        restart = undefined;
        for (const send of open) send();
        if (open.has(watch) || random.chance(0.5)) return;
        [seen, cursor, watched] = [{}, [], new Map()];
        open.add(watch);
        watch();
      });
    }

    function call<T>(run: (sync: SyncService, caller: Caller) => Promise<T>): Promise<T> {
      const caller = { namespace: "app", page, call: ++calls };
      return new Promise((resolve, reject) => {
        function send() {
          const sentTo = workers;
          // A stopped worker's promises can still settle here, though no page would hear of it.
          const settle = (end: (outcome: any) => void) => (outcome: unknown) => {
            if (sentTo === workers && open.delete(send)) end(outcome);
          };
          run(node.worker().sync, caller).then(settle(resolve), settle(reject));
        }
        open.add(send);
        if (!restart) send();
      });
    }

    function see(place: string, value: unknown) {
      tally.reads++;
      const attempt = attempts.find((made) => made.place === place && made.value === value);
      if (attempt) known.add(attempt);
      else fault(`${place} showed a torn value: ${JSON.stringify(value)}`);
    }

    let seen: Seen = {};
    let cursor: unknown = [];
    function watch() {
      const { sync } = node.worker();
      const caller = { namespace: "app", page: `watcher of ${page}`, call: 0 };
      const fail = (error: unknown) => fault(`a watch failed: ${String(error)}`);
      function show(place: string, value: unknown, deleted?: boolean) {
        if (deleted) return void watched.delete(place);
        see(place, value);
        watched.set(place, value);
      }
      void sync.watch(caller, CATEGORIES, seen, {
        fail,
        push(items) {
          for (const { category, payload, deleted, version } of items) {
            seen[category] = version;
            show(category, payload, deleted);
          }
        },
      });
      void sync.mapWatch(caller, MAP, cursor, {
        fail,
        push(items, position) {
          cursor = position;
          for (const { key, value, deleted } of items) show(key, value, deleted);
        },
      });
    }

    function write(
      fields: Pick<Attempt, "place" | "value" | "expires">,
      run: (sync: SyncService, caller: Caller) => Promise<Delivery>,
    ) {
      const attempt: Attempt = { ...fields, startedAt: time.now(), after: new Set(known) };
      attempts.push(attempt);
      tally.writes++;
      const mine = written;
      call(run).then(
        ({ status }) => {
          Object.assign(attempt, { promised: status, endedAt: time.now() });
          tally.acknowledged++;
          mine.push(attempt);
          known.add(attempt);
        },
        (error) => fault(`a write failed: ${String(error)}`),
      );
    }

    async function read() {
      const state = new Map<string, unknown>();
      const values = await call((sync, caller) => sync.syncAll(caller, CATEGORIES));
      for (const { category, payload } of values) state.set(category, payload);
      for (const entry of state) see(...entry);
      await call((sync, caller) => sync.mapRefresh(caller, MAP));
      const entries = await call((sync, caller) => sync.mapRead(caller, MAP));
      for (const entry of entries) see(...entry);
      return new Map([...state, ...entries]);
    }

    /** Puts an older disk in place of the present one. Only what a relay accepted is still owed. */
    function rollBack(disk: Map<string, string>) {
      crash("browser");
      node.disk = new Map(disk);
      for (const attempt of written) if (attempt.promised === "pending") attempt.promised = undefined;
      [known, written] = [new Set(), []];
    }

    return {
      node,
      call,
      write,
      read,
      crash,
      watched: () => (open.has(watch) ? watched : undefined),
      backUp: () => (backup = new Map(node.disk)),
      restore: () => rollBack(random.chance(0.5) ? backup : new Map()),
    };
  }

  const devices = [createDevice(), createDevice(), createDevice()];
  const newValue = () => `<${attempts.length}>`.repeat(random.pick([1, 1, 1, 1, 120, 250]));

  function edit(device: (typeof devices)[0]) {
    const [category, value] = [random.pick(CATEGORIES), newValue()];
    const json = JSON.stringify(value);
    const key = random.chance(0.4) ? `only ${attempts.length}` : `key ${random.int(3)}`;
    const roll = random.next();
    if (roll < 0.3) {
      device.write({ place: category, value }, (sync, caller) => sync.publish(caller, category, json));
    } else if (roll < 0.36) {
      const expiresAt = Math.floor((time.now() + device.node.skewMs) / 1000) + 30 + random.int(200);
      device.write({ place: category, value, expires: true }, (sync, caller) =>
        sync.publish(caller, category, json, expiresAt),
      );
    } else if (roll < 0.42) {
      device.write({ place: category, value: undefined }, (sync, caller) => sync.unpublish(caller, category));
    } else if (roll < 0.9) {
      device.write({ place: key, value }, (sync, caller) => sync.mapWrite(caller, MAP, key, json));
    } else {
      device.write({ place: key, value: undefined }, (sync, caller) => sync.mapWrite(caller, MAP, key, null));
    }
  }

  for (let step = 0; step < STEPS; step++) {
    const [device, url, roll] = [random.pick(devices), random.pick(URLS), random.next()];
    if (roll < 0.45) for (let burst = random.pick([1, 1, 1, 3]); burst > 0; burst--) edit(device);
    else if (roll < 0.6)
      device
        .read()
        .catch((error) => ["Offline", "DecryptionFailed"].includes(error.name) || fault(`a read failed: ${error}`));
    else if (roll < 0.72) device.node.unreachable = new Set(random.some(URLS, 4));
    else if (roll < 0.77) device.node.setOnline(random.chance(0.5));
    else if (roll < 0.89) relays.get(url)!.faults = relayFaults(random);
    else if (roll < 0.95) device.crash(random.pick(["worker", "browser", "power"]));
    else if (roll < 0.98) device.backUp();
    else device.restore();
    await time.pass(random.pick([0, 3, 20, 100, 300, 1000, 5000, 20_000]) + (random.chance(0.02) ? 400_000 : 0));
  }

  // Healing: the network works, and nobody is told so. The outboxes alone must deliver.
  crashRate = 0;
  for (const relay of relays.values()) relay.faults = {};
  for (const { node } of devices) node.setOnline(true);
  await time.pass(30 * 60_000);
  for (const device of devices) {
    const { pending } = await time.until(device.call((sync, caller) => sync.status(caller)));
    if (pending > 0) fault(`${pending} writes are still pending`);
  }

  const textOf = (state: Map<string, unknown>) => JSON.stringify([...state].sort(([a], [b]) => (a < b ? -1 : 1)));
  // A read repairs the relays, and the second finds what the others' first brought.
  for (const device of devices) await time.until(device.read());
  await time.pass(5000);
  const final = await time.until(devices[0].read());
  for (const device of devices) {
    if (textOf(await time.until(device.read())) !== textOf(final)) fault("the devices disagree");
    if (textOf(device.watched() ?? final) !== textOf(final)) fault("a watch missed an update");
  }
  const newcomer = createDevice([random.pick(URLS)]);
  if (textOf(await time.until(newcomer.read())) !== textOf(final)) fault("a new device with one relay disagrees");
  for (const place of new Set(attempts.map((attempt) => attempt.place))) {
    const made = attempts.filter((attempt) => attempt.place === place);
    const wrong = verdict(made, final.get(place) as string | undefined, SKEW_MS + DRIFT_MS);
    if (wrong) fault(`${place}: ${wrong}`);
  }
  return tally;
}
