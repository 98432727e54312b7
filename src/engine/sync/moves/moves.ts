/** Moves all of a key's app data when the user's relays change: fills a new relay, and saves what a removed one held. */
import type { RelayMove, SoleHoldings } from "../../../shared/dashboard/app-data.ts";
import type { Commit } from "../../publish-queue/contract.ts";
import { createSerial } from "../../platform/serial.ts";
import { backoff } from "../../platform/timers.ts";
import type { Core } from "../core.ts";
import { current, timeOf, type Item } from "../items/item.ts";
import type { Repair } from "../write/repair.ts";
import { labelOf, markerD } from "../wire/format.ts";
import { copyOf } from "./copies.ts";
import { bundlesIn, emptyInventory, holds, laterFirst, survey, type Inventory } from "./inventory.ts";
import { firstPlan, replanned, type MovePlan } from "./plan.ts";

export interface Moves {
  /** Does what the last change of relays or of key has left to do. */
  run(): Promise<void>;
  /** Removed relays that may still hold what the others lack, and have not failed yet. */
  unreadSources(pubkey: string): Promise<string[]>;
  progress(): Promise<RelayMove[]>;
  soleHoldings(url: string): Promise<SoleHoldings>;
  /** Removes a relay once what it alone holds is in the publish queue. If it does not answer, it is tried again for a week. */
  removeRelay(url: string): Promise<void>;
  /** Stops waiting for a relay to be read. */
  abandon(url: string): Promise<void>;
}

const ALARM = "relay moves";
const PLAN_PREFIX = "relay moves/";
/** The relays that 1.0.0 had filled, for whichever key was in use. */
const FILLED_KEY = "stocked relays";
const [FIRST_RETRY_MS, LONGEST_RETRY_MS] = [5000, 3_600_000];
/** How long a finished move is shown. */
const SHOWN_MS = 600_000;
const COPIES_A_COMMIT = 50;

export function createMoves(core: Core, repair: Repair): Moves {
  const { platform, pool, relays, publishQueue, items, keys } = core;
  const { clock, alarms } = platform;
  const { records } = publishQueue;
  const oneAtATime = createSerial();
  const plans = new Map<string, MovePlan>();
  let stopTimer = (): void => {};

  /** A relay that got the data of an earlier key as well could tell that the two keys are one person's. */
  async function keysInUse(all: Item[]): Promise<string[]> {
    const pubkey = await keys.pubkey();
    const secret = all.filter(({ type }) => type === "secretMap").map((item) => item.pubkey);
    return [...new Set([...(pubkey ? [pubkey] : []), ...secret])];
  }

  async function planOf(pubkey: string): Promise<MovePlan> {
    if (!plans.has(pubkey)) {
      const [stored, filled] = await Promise.all([
        records.get<MovePlan>(PLAN_PREFIX + pubkey),
        records.get<string[]>(FILLED_KEY),
      ]);
      if (!plans.has(pubkey)) plans.set(pubkey, stored ?? firstPlan(filled ?? []));
    }
    return plans.get(pubkey)!;
  }

  async function save(pubkey: string, plan: MovePlan, durable = false): Promise<void> {
    await records.write([[PLAN_PREFIX + pubkey, plan]], durable);
    plans.set(pubkey, plan);
    platform.notify("appData");
  }

  /** Queues what the targets lack, and what no relay that stays has. Resolves to the count for each relay. */
  async function queue(
    inventory: Inventory,
    own: Item[],
    targets: string[],
    staying: string[],
  ): Promise<Map<string, number>> {
    const bundles = bundlesIn(inventory, clock.now());
    const totals = new Map<string, number>();
    const count = (urls: string[]): void => urls.forEach((url) => totals.set(url, (totals.get(url) ?? 0) + 1));
    const has = (url: string, id: string): boolean => inventory.held.get(url)?.has(id) ?? false;
    const slots = new Map([...bundles].map(([slot, { head }]) => [head.id, slot]));

    for (const item of own) {
      for (const version of current(item)) {
        const slot = item.type === "category" ? markerD(item) : slots.get(version.id);
        const rival = bundles.get(slot ?? "");
        if (rival && rival.head.id !== version.id && laterFirst(rival.head, { ...version, time: timeOf(version) }) < 0)
          continue;
        bundles.delete(slot ?? "");
        const isSole = rival !== undefined && !staying.some((url) => has(url, version.id));
        const urls = (isSole ? staying : targets).filter((url) => !has(url, version.id));
        count(urls);
        if (urls.length > 0) await repair.send(item, urls, ({ id }) => id === version.id);
      }
    }
    const rest = [...bundles.values()];
    for (let i = 0; i < rest.length; i += COPIES_A_COMMIT) {
      const commit: Required<Pick<Commit, "copies" | "notes">> = { copies: [], notes: [] };
      for (const bundle of rest.slice(i, i + COPIES_A_COMMIT)) {
        const isSole = !staying.some((url) => holds(inventory, url, bundle));
        const urls = isSole ? staying : targets.filter((url) => !holds(inventory, url, bundle));
        if (bundle.head.type === "expiry") commit.notes.push(...urls.map((url) => ({ url, event: bundle.head.event })));
        else if (isSole || urls.length > 0) {
          commit.copies.push(copyOf(bundle.events, isSole ? undefined : urls));
          count(urls);
        }
      }
      await publishQueue.commit(commit);
    }
    return totals;
  }

  /** `staying` are the user's relays, less one that is about to go. */
  async function pass(pubkey: string, all: Item[], staying: string[]): Promise<void> {
    const before = await planOf(pubkey);
    const plan = replanned(before, staying, clock.now());
    if (JSON.stringify(plan) !== JSON.stringify(before) || !(await records.get(PLAN_PREFIX + pubkey)))
      await save(pubkey, plan);
    if (plan.sources.length === 0 && !plan.fromDevice) return;

    const sources = plan.sources.map(({ url }) => url);
    const inventory = await survey(core, emptyInventory(), pubkey, sources);
    const isLeaving = sources.some((url) => !staying.includes(url));
    const hasNews = inventory.events.size > 0;
    if (hasNews) await survey(core, inventory, pubkey, isLeaving ? staying : plan.targets);
    const own = hasNews || plan.fromDevice ? all.filter((item) => item.pubkey === pubkey) : [];
    const queued = { ...plan.queued };
    for (const [url, total] of await queue(inventory, own, plan.targets, staying)) {
      // A later pass of the same move finds only what is left of it.
      const earlier = queued[url];
      const isSameMove = earlier && (plan.targets.includes(url) || Math.abs(clock.now() - earlier.at) < SHOWN_MS);
      queued[url] = { total: Math.max(total, isSameMove ? earlier.total : 0), at: clock.now() };
    }
    const unread = plan.sources.filter(({ url }) => !inventory.whole.has(url));
    const failures = unread.length > 0 ? plan.failures + 1 : 0;
    const next = { ...plan, sources: unread, fromDevice: false, failures, queued };
    await save(pubkey, replanned(next, staying, clock.now()), true);
  }

  async function passAll(leaving?: string): Promise<void> {
    const release = platform.stayAwake();
    try {
      const all = await items.all();
      const [pubkeys, urls] = [await keysInUse(all), await relays.urls()];
      if (leaving) {
        for (const pubkey of pubkeys) {
          const plan = await planOf(pubkey);
          plans.set(pubkey, { ...plan, known: [...new Set([...plan.known, leaving])] });
        }
      }
      await Promise.all(
        pubkeys.map((pubkey) =>
          pass(
            pubkey,
            all,
            urls.filter((url) => url !== leaving),
          ),
        ),
      );
      if ((await keys.pubkey()) && (await records.get(FILLED_KEY)))
        await records.write([[FILLED_KEY, undefined]], false);

      const failures = pubkeys
        .map((pubkey) => plans.get(pubkey)!)
        .filter(({ sources }) => sources.length > 0)
        .map((plan) => plan.failures);
      stopTimer();
      if (failures.length === 0) return alarms.clear(ALARM);
      const wait = backoff(Math.min(...failures), FIRST_RETRY_MS, LONGEST_RETRY_MS);
      stopTimer = clock.after(wait, () => void run().catch(console.error));
      alarms.set(ALARM, clock.now() + wait + FIRST_RETRY_MS);
    } finally {
      release();
    }
  }

  const run = (): Promise<void> => oneAtATime(() => passAll());
  const plansInUse = async (): Promise<[string, MovePlan][]> =>
    Promise.all((await keysInUse(await items.all())).map(async (pubkey) => [pubkey, await planOf(pubkey)]));

  alarms.on(ALARM, run);
  pool.onRecovered((url) => {
    const isAwaited = [...plans.values()].some(
      ({ sources, failures }) => failures > 0 && sources.some((source) => source.url === url),
    );
    if (isAwaited) run().catch(console.error);
  });

  return {
    run,
    async unreadSources(pubkey) {
      const [plan, present] = await Promise.all([planOf(pubkey), relays.urls()]);
      const { sources, failures } = replanned(plan, present, clock.now());
      return failures > 0 ? [] : sources.map(({ url }) => url).filter((url) => !present.includes(url));
    },
    async progress() {
      const [inUse, present, jobs] = await Promise.all([plansInUse(), relays.urls(), publishQueue.jobs()]);
      const all = inUse.map(([, plan]) => replanned(plan, present, clock.now()));
      const sources = [...new Set(all.flatMap((plan) => plan.sources.map(({ url }) => url)))];
      const isStalled = all.some((plan) => plan.sources.length > 0 && plan.failures > 0);
      const removed = sources.filter((url) => !present.includes(url) && isStalled);
      const filling = present.flatMap((url): RelayMove | [] => {
        const queued = all.flatMap((plan) => plan.queued[url] ?? []);
        const left = jobs.filter(({ type, owed }) => type !== "broadcast" && owed.includes(url)).length;
        const total = Math.max(
          left,
          queued.reduce((sum, entry) => sum + entry.total, 0),
        );
        const counts = { url, total, copied: total - left, unread: sources };
        if (all.some(({ targets }) => targets.includes(url)))
          return { ...counts, state: isStalled ? "waiting" : "reading" };
        const isRecent = queued.some(({ at }) => Math.abs(clock.now() - at) < SHOWN_MS);
        const isCarried = jobs.some(({ type, owed }) => type === "copy" && owed.includes(url));
        return isRecent || isCarried || (queued.length > 0 && left > 1)
          ? { ...counts, state: left > 0 ? "copying" : "done" }
          : [];
      });
      return [
        ...filling,
        ...removed.map((url): RelayMove => ({ url, state: "removed", total: 0, copied: 0, unread: [url] })),
      ];
    },
    async soleHoldings(url) {
      const others = (await relays.urls()).filter((other) => other !== url);
      const labels = new Set<string>();
      let isKnown = true;
      for (const pubkey of await keysInUse(await items.all())) {
        const inventory = await survey(core, emptyInventory(), pubkey, [url]);
        if (!inventory.whole.has(url)) {
          isKnown = false;
          break;
        }
        if (inventory.events.size > 0) await survey(core, inventory, pubkey, others);
        for (const bundle of bundlesIn(inventory, clock.now()).values()) {
          const isSole = holds(inventory, url, bundle) && !others.some((other) => holds(inventory, other, bundle));
          if (isSole && bundle.head.type === "value") labels.add(pubkey + labelOf(bundle.head.event));
        }
      }
      const health = (await relays.dashboard.list()).find((relay) => relay.url === url);
      // One that never answered got nothing from this device.
      return { count: labels.size, isKnown: isKnown || health?.lastSeenAt === null, others: others.length };
    },
    removeRelay: (url) =>
      oneAtATime(async () => {
        if ((await relays.urls()).includes(url)) await passAll(url);
        await relays.dashboard.remove(url);
      }),
    abandon: (url) =>
      oneAtATime(async () => {
        for (const [pubkey, plan] of await plansInUse()) {
          const sources = plan.sources.filter((source) => source.url !== url);
          await save(pubkey, replanned({ ...plan, sources }, plan.known, clock.now()));
        }
      }),
  };
}
