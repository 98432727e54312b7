/** Replication on the real store and publish queue, with relays in memory. */
import { setMaxListeners } from "node:events";
import { createPublishQueue } from "../../../src/engine/publish-queue/publish-queue.ts";
import { parseFilters } from "../../../src/engine/protocol/filter.ts";
import { eventOf } from "../../../src/engine/protocol/packed.ts";
import { CLAIM_BYTES } from "../../../src/engine/protocol/signature.ts";
import { createReplication } from "../../../src/engine/replication/replication.ts";
import { createKeyring } from "../../../src/engine/signer/keyring.ts";
import type { Viewer } from "../../../src/engine/store/contract.ts";
import { createStore } from "../../../src/engine/store/store.ts";
import type { Filters } from "../../../src/shared/api.ts";
import { DEFAULT_MIRROR_CHOICES, type MirrorChoices } from "../../../src/shared/dashboard/mirrors.ts";
import { signatures as realSignatures } from "../../support/platform.ts";
import { createRelayCore, type RelayOptions } from "../../../rig/relay/core.ts";
import { getEventHash } from "nostr-tools/pure";
import { alice, NOW, unsigned, URL, world } from "./world.ts";

// Node takes the many requests that share one abort signal for a leak.
setMaxListeners(100);

const parseAll = (events: Uint8Array[]) => events.map(eventOf);

export const notes = (count: number, by = alice, newest = NOW) =>
  Array.from({ length: count }, (_, i) => by.sign({ created_at: newest - i, content: `note ${i}` }));

/** Events with a right id and no real signature. */
export const hashed: typeof unsigned = (count, fields) =>
  unsigned(count, fields).map((event) => ({ ...event, id: getEventHash(event) }));

/** `verifyStored: false` lets the store take any signature, for tests of many events. */
export async function withStore(options: RelayOptions & { verifyStored?: false } = {}, urls = [URL]) {
  const base = world(options);
  const { platform, pool, relays, clock } = base;
  const checked: string[] = [];
  async function signatures() {
    const check = await realSignatures();
    return (claims: Uint8Array, index: number) => {
      checked.push(Buffer.from(claims.subarray(index * CLAIM_BYTES)).toString("hex", 0, 32));
      return options.verifyStored === false || check(claims, index);
    };
  }
  const alarms = { at: new Map<string, number>(), run: new Map<string, () => Promise<void>>() };
  platform.alarms = {
    set: (name, at) => void alarms.at.set(name, at),
    clear: (name) => void alarms.at.delete(name),
    on: (name, run) => void alarms.run.set(name, run),
  };
  const store = createStore({ platform, signatures });
  const keyring = createKeyring({ platform, signatures, pool, relays });
  const publishQueue = createPublishQueue({ platform, pool, relays, keyring });
  const restarted = () => createReplication({ platform, signatures, pool, relays, keyring, publishQueue, store });
  const replication = restarted();
  await realSignatures();
  for (const url of urls) await relays.dashboard.add(url);

  /** Storage takes turns of the event loop, so each step of the clock gets many of them. */
  async function until(condition: () => Promise<boolean> | boolean) {
    for (let step = 0; !(await condition()); step++) {
      if (step > 3000) throw new Error("It hangs.");
      for (let turn = 0; turn < 60; turn++) await base.pass(0);
      if (await condition()) return;
      clock.advance(step < 100 ? 10 : 100);
    }
  }

  async function finish<T>(work: Promise<T>): Promise<T> {
    let done = false;
    work.finally(() => (done = true)).catch(() => {});
    await until(() => done);
    return work;
  }

  function another(url: string, settings: RelayOptions = {}) {
    base.reachable.set(url, createRelayCore(clock, settings));
    return base.reachable.get(url)!;
  }

  async function idle({ dashboard } = replication) {
    await until(async () => (await dashboard.list()).every(({ running }) => !running));
    return (await dashboard.list())[0]!;
  }

  return {
    ...base,
    store,
    keyring,
    replication,
    restarted,
    checked,
    alarms,
    until,
    finish,
    idle,
    another,
    /** Another relay, which the user has added. */
    async chosen(url: string, settings: RelayOptions = {}) {
      const relay = another(url, settings);
      await relays.dashboard.add(url);
      return relay;
    },
    stored: async (filters: Filters = {}) => parseAll(await store.query(parseFilters(filters))),
    query: async (filters: Filters, viewer?: Viewer) =>
      parseAll(await finish(replication.query(parseFilters(filters), viewer))),
    load: async (filters: Filters, viewer?: Viewer) => parseAll(await replication.load(parseFilters(filters), viewer)),
    async mirror(choices: Partial<MirrorChoices> = {}, account = alice.pubkey) {
      await replication.dashboard.start(account, { ...DEFAULT_MIRROR_CHOICES, ...choices });
      return idle();
    },
    /** Moves time to the mirrors' alarm and rings it. */
    async ring() {
      clock.advance(alarms.at.get("mirrors")! - clock.now());
      await alarms.run.get("mirrors")!();
      return idle();
    },
  };
}
