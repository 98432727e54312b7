/** Moves all of a key's app data when its relays change: fills a new relay, and rescues what a removed relay held. */
import type { SyncProblem } from "../../../shared/api.ts";
import type { RelayMove, SoleHoldings } from "../../../shared/dashboard/app-data.ts";
import { createSerial } from "../../platform/serial.ts";
import { backoff } from "../../platform/timers.ts";
import { TOO_MANY_INVALID } from "../../relays/messages/verify.ts";
import type { Core } from "../core.ts";
import type { Item } from "../items/item.ts";
import { hasOwnKey } from "../wire/format.ts";
import type { Repair } from "../write/repair.ts";
import { emptyInventory, survey } from "./inventory.ts";
import { replanned, requiredSources, type MovePlan } from "./plan.ts";
import { progressOf, SHOWN_MS, soleHoldingsOf } from "./progress.ts";
import { createStoredPlans } from "./stored-plans.ts";
import { queueTransfer } from "./transfer.ts";

export interface Moves {
  /** Does whatever the latest change of relays or of key has left to do. */
  run(): Promise<void>;
  /**
   * The relays, removed or still listed, that an unfinished move has yet to read. A read may conclude that something is
   * absent only if each of them has answered completely.
   */
  unreadSources(pubkey: string): Promise<string[]>;
  /** One problem for each relay that holds up a move of this key's data. */
  problems(pubkey: string): Promise<SyncProblem[]>;
  progress(): Promise<RelayMove[]>;
  soleHoldings(url: string): Promise<SoleHoldings>;
  /** Removes a relay once what only it holds is in the publish queue. If it does not answer, it is tried for a week. */
  removeRelay(url: string): Promise<void>;
  /** Stops waiting for a relay to be read. */
  abandon(url: string): Promise<void>;
}

const ALARM = "relay moves";
const [FIRST_RETRY_MS, LONGEST_RETRY_MS] = [5000, 3_600_000];
/** Each key needs its own connections, and relays limit how fast those may be opened. */
const KEYS_AT_ONCE = 4;

export function createMoves(core: Core, repair: Repair): Moves {
  const { platform, pool, relays, publishQueue, items, keys } = core;
  const { clock, alarms } = platform;
  const plans = createStoredPlans(core);
  const oneAtATime = createSerial();
  /** Derived keys that were read during a move, or were given relays. They need a plan though this device has no data of theirs. */
  const keysWithoutItems = new Set<string>();
  /** The sources that could not be read in the latest pass. */
  let failing = new Set<string>();
  let stopTimer = (): void => {};

  /** The user's earlier keys are left out, because a relay that got both could tell that they are one person's. */
  async function keysInUse(all: Item[]): Promise<string[]> {
    const pubkey = await keys.pubkey();
    const derived = all.filter(hasOwnKey).map((item) => item.pubkey);
    return [...new Set([...(pubkey ? [pubkey] : []), ...derived, ...keysWithoutItems])];
  }

  async function keysOnUserRelays(): Promise<string[]> {
    const pubkeys = await keysInUse(await items.all());
    const ownLists = await Promise.all(pubkeys.map(relays.assigned));
    return pubkeys.filter((_, i) => ownLists[i] === null);
  }

  /** Reads the sources and queues what they hold. Resolves to what is then left to do. */
  async function pass(pubkey: string, all: Item[], leaving?: string): Promise<MovePlan> {
    const plan = await plans.current(pubkey, leaving);
    await plans.save(pubkey, plan);
    if (plan.sources.length === 0 && !plan.fromDevice) return plan;

    const { known: staying, targets } = plan;
    const sources = plan.sources.map(({ url }) => url);
    const inventory = await survey(core, emptyInventory(), pubkey, sources);
    const isLeaving = sources.some((url) => !staying.includes(url));
    const hasData = inventory.events.size > 0;
    if (hasData) await survey(core, inventory, pubkey, isLeaving ? staying : targets);
    const own = hasData || plan.fromDevice ? all.filter((item) => item.pubkey === pubkey) : [];
    const queued = { ...plan.queued };
    for (const [url, total] of await queueTransfer(core, repair, { inventory, own, targets, staying })) {
      // A later pass of the same move finds only what is left of it.
      const earlier = queued[url];
      const isSameMove = earlier && (targets.includes(url) || Math.abs(clock.now() - earlier.at) < SHOWN_MS);
      queued[url] = { total: Math.max(total, isSameMove ? earlier.total : 0), at: clock.now() };
    }
    const unread = plan.sources
      .filter(({ url }) => !inventory.complete.has(url))
      .map((source) => ({ ...source, error: inventory.errors.get(source.url) }));
    const failures = unread.length > 0 ? plan.failures + 1 : 0;
    const next = replanned({ ...plan, sources: unread, fromDevice: false, failures, queued }, staying, clock.now());
    await plans.save(pubkey, next, true);
    return next;
  }

  async function passAll(leaving?: string): Promise<void> {
    const letSleep = platform.stayAwake();
    try {
      const all = await items.all();
      const [waiting, unfinished] = [await keysInUse(all), [] as MovePlan[]];
      async function work(): Promise<void> {
        for (let pubkey = waiting.shift(); pubkey; pubkey = waiting.shift()) {
          const plan = await pass(pubkey, all, leaving);
          if (plan.sources.length > 0) unfinished.push(plan);
          else keysWithoutItems.delete(pubkey);
        }
      }
      await Promise.all(Array.from({ length: KEYS_AT_ONCE }, work));
      if (await keys.pubkey()) await plans.dropLegacyRecord();

      failing = new Set(unfinished.flatMap(({ sources }) => sources.map(({ url }) => url)));
      stopTimer();
      if (unfinished.length === 0) return alarms.clear(ALARM);
      const wait = backoff(Math.min(...unfinished.map(({ failures }) => failures)), FIRST_RETRY_MS, LONGEST_RETRY_MS);
      stopTimer = clock.after(wait, runInBackground);
      alarms.set(ALARM, clock.now() + wait + FIRST_RETRY_MS);
    } finally {
      letSleep();
    }
  }

  const run = (): Promise<void> => oneAtATime(() => passAll());
  const runInBackground = (): void => void run().catch(console.error);

  alarms.on(ALARM, run);
  relays.onChange(({ pubkey }) => pubkey && keysWithoutItems.add(pubkey));
  pool.onRecovered((url) => failing.delete(url) && runInBackground());

  return {
    run,
    async unreadSources(pubkey) {
      const plan = await plans.current(pubkey);
      if (plan.sources.length === 0) return [];
      if (!keysWithoutItems.has(pubkey) && pubkey !== (await keys.pubkey())) {
        keysWithoutItems.add(pubkey);
        runInBackground();
      }
      const health = await relays.health(pubkey);
      return requiredSources(plan, (url) => health.some((relay) => relay.url === url && relay.lastSeenAt !== null));
    },
    async problems(pubkey) {
      return (await plans.current(pubkey)).sources.flatMap(({ url, error }) => {
        const name = error === TOO_MANY_INVALID ? "InvalidEvent" : "Offline";
        return error
          ? { name, message: `The data on this relay has not been copied to the others yet. ${error}`, relay: url }
          : [];
      });
    },
    async progress() {
      const inUse = await Promise.all((await keysOnUserRelays()).map((pubkey) => plans.current(pubkey)));
      return progressOf(inUse, await relays.urls(), await publishQueue.jobs(), clock.now());
    },
    soleHoldings: async (url) => soleHoldingsOf(core, await keysOnUserRelays(), url),
    removeRelay: (url) =>
      oneAtATime(async () => {
        if ((await relays.urls()).includes(url)) await passAll(url);
        await relays.dashboard.remove(url);
      }),
    abandon: (url) =>
      oneAtATime(async () => {
        for (const pubkey of await keysInUse(await items.all())) {
          const plan = await plans.current(pubkey);
          const sources = plan.sources.filter((source) => source.url !== url);
          await plans.save(pubkey, replanned({ ...plan, sources }, plan.known, clock.now()));
        }
        await relays.forgetFormer(url);
      }),
  };
}
