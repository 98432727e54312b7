/** A pool, relays in memory and a clock that the test moves. */
import type { Verify } from "../../../src/engine/relays/contract.ts";
import { createVerify } from "../../../src/engine/relays/messages/verify.ts";
import { createRelays } from "../../../src/engine/relays/relays.ts";
import type { Filter, NostrEvent } from "../../../src/shared/api.ts";
import { author } from "../../../rig/events.ts";
import { manualClock, signatures, testPlatform } from "../../support/platform.ts";
import { createRelayCore, type RelayCore, type RelayOptions } from "../../../rig/relay/core.ts";
import { memoryNetwork } from "../../../rig/relay/memory.ts";

// Compiling takes real time, which a test that moves the clock would not wait for.
await signatures();

export const URL = "wss://relay.example";
export const NOW = 1_700_000_000;
export const alice = author("alice");
export const asAlice = { identity: { pubkey: alice.pubkey, sign: async (template) => alice.sign(template) } };

const NO_SIGNATURE = "0".repeat(128);
let serial = 0;
/** Events with the right shape and no real signature, which the pool of a `world` takes for valid. */
export function unsigned(count: number, fields: (i: number) => Partial<NostrEvent> = () => ({})): NostrEvent[] {
  return Array.from({ length: count }, (_, i) => ({
    id: (++serial)
      .toString(16)
      .padEnd(63, "a")
      .padEnd(64, String(serial.toString(16).length)),
    pubkey: alice.pubkey,
    created_at: NOW - i,
    kind: 1,
    tags: [],
    content: "",
    sig: NO_SIGNATURE,
    ...fields(i),
  }));
}

export const idsOf = (events: NostrEvent[]) => events.map(({ id }) => id).sort();

export function world(options: RelayOptions = {}) {
  const clock = manualClock();
  const relay = createRelayCore(clock, options);
  const reachable = new Map<string, RelayCore>([[URL, relay]]);
  const network = memoryNetwork(clock, (url) => reachable.get(url));
  const platform = testPlatform({ clock, openSocket: network.openSocket, fetch: network.fetch });
  // Signing thousands of events would take most of the tests' time.
  const check = createVerify(platform, signatures);
  const verify: Verify = (events) =>
    Promise.all(events.map(async (event) => event.sig === NO_SIGNATURE || (await check([event]))[0]));
  const { pool, relays } = createRelays({ platform, signatures, verify });
  const turn = () => new Promise((resolve) => setImmediate(resolve));

  async function pass(ms: number) {
    await turn();
    for (let left = ms; left > 0; left -= 100) {
      clock.advance(Math.min(100, left));
      await turn();
    }
  }

  /** Moves time on until the work is done. */
  async function finish<T>(work: Promise<T>): Promise<T> {
    let done = false;
    work.finally(() => (done = true)).catch(() => {});
    await turn();
    for (let step = 0; !done; step++) {
      if (step > 6000) throw new Error("It hangs.");
      await pass(100);
    }
    return work;
  }

  async function read(filter: Filter, as = {}) {
    const events: NostrEvent[] = [];
    const result = await finish(pool.read(URL, filter, (page) => void events.push(...page), as));
    return { ...result, events };
  }

  const sent = (type: string) => relay.frames.filter((text) => text.startsWith(`["${type}"`));
  return { clock, relay, reachable, network, platform, pool, relays, pass, finish, read, sent };
}
