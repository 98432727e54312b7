/** Keeps one mirror going: visits each of its relays when that is due, concurrently, so that none waits for another. */
import { reportOf } from "../../../shared/errors.ts";
import type { MirrorRelayState, MirrorState } from "../../../shared/dashboard/mirrors.ts";
import { createSerial } from "../../platform/serial.ts";
import { within } from "../../platform/timers.ts";
import type { Network } from "../network/network.ts";
import { countOwn, currentJobs, currentRelays } from "./plan.ts";
import { freshProgress, type Progress, type ProgressStore } from "./progress.ts";
import { breakOff, forgetProgress, isDue, isStale, restart } from "./schedule.ts";
import type { MirrorRelay } from "./relay-choice.ts";
import type { Mirror } from "./setting.ts";
import { statusOf } from "./status.ts";
import { visit } from "./visit.ts";

export interface Runner {
  /** Waits for a review that is under way, which may be about to start a visit. */
  state(): Promise<MirrorState>;
  /** When it next has work, or Infinity. */
  dueAt(): number;
  /** Brings the set of relays up to date, and starts the visits that are due. */
  review(): Promise<void>;
  /** Visits now each working relay whose last pass is over a minute old. */
  refresh(): Promise<void>;
  /** Call when a relay answers again after a failure. */
  recovered(url: string): Promise<void>;
  /** Visits every relay now, through all of history, and offers again what was refused. */
  restart(): Promise<void>;
  /** The store has been cleared, so the next pass on each relay starts from the beginning. */
  cleared(): Promise<void>;
  /** Ends its visits. Nothing more is written once this has resolved. */
  stop(): Promise<void>;
}

/** How long one relay's copy of the account's lists waits for the others', which may be newer or block a relay. */
const LISTS_WAIT_MS = 2000;
/** A relay that has failed this often in a row may lose its place to another of the account's. */
const MOST_FAILURES = 3;

export async function startRunner(
  services: Network,
  saved: ProgressStore,
  mirror: Mirror,
  onChange: () => void,
): Promise<Runner> {
  const { platform } = services;
  const { clock } = platform;
  const { pubkey } = mirror;
  const serial = createSerial();
  const relays = new Map((await saved.all(pubkey)).map((progress) => [progress.url, progress]));
  const visits = new Map<string, { request: AbortController; lists: Promise<void> }>();
  const draws = new Map<string, number>();
  let barred: MirrorRelay[] = [];
  let [hasLists, isStopped] = [false, false];

  const allLists = (): Promise<unknown> =>
    within(clock, LISTS_WAIT_MS, Promise.all([...visits.values()].map(({ lists }) => lists)));

  function begin(target: MirrorRelay, progress: Progress): void {
    const request = new AbortController();
    const { signal } = request;
    let onLists!: () => void;
    visits.set(target.url, { request, lists: new Promise((resolve) => (onLists = resolve)) });
    async function listsRead(): Promise<void> {
      onLists();
      await allLists();
      hasLists = true;
      await review();
    }
    visit(services, { mirror, target, progress, saved, signal, listsRead })
      .catch((error: unknown) => signal.aborted || breakOff(progress, { reason: reportOf(error).message }, clock.now()))
      .then(() => {
        onLists();
        if (!signal.aborted) visits.delete(target.url);
        return review();
      })
      .finally(platform.stayAwake())
      .catch(console.error);
  }

  function stateOf(progress: Progress): MirrorRelayState {
    const { url, received, uploaded, lastSuccessAt, refusals, isRateLimited, dueAt } = progress;
    const running = visits.has(url);
    return {
      url,
      running,
      received,
      uploaded,
      lastSuccessAt,
      error: progress.error ?? refusals?.reason ?? null,
      refusals: refusals ?? null,
      pausedUntil: isRateLimited && !running ? dueAt : null,
    };
  }

  function end(url: string): void {
    visits.get(url)?.request.abort();
    visits.delete(url);
  }

  async function startOver(url: string): Promise<void> {
    end(url);
    // The visit that was just ended may still change the old record.
    const progress = { ...relays.get(url)! };
    forgetProgress(progress);
    relays.set(url, progress);
    await saved.save(pubkey, progress);
    await saved.settle(pubkey, url, { ...(await saved.settled(pubkey, url)), passedOver: {} });
  }

  /** Counts the account's events, and notices if some have gone. While a visit runs, deletions may explain that. */
  async function checkStored(): Promise<number> {
    const count = await countOwn(services, mirror);
    const latest = latestPass();
    if (visits.size > 0 || isStopped || !latest || latest.hasLost || count >= latest.ownEvents!) return count;
    for (const url of relays.keys()) await startOver(url);
    return count;
  }

  /** The progress of the relay on which a pass ended last. */
  function latestPass(): Progress | undefined {
    const counted = [...relays.values()].filter(({ ownEvents }) => ownEvents !== undefined);
    return counted.sort((a, b) => b.last!.endedAt! - a.last!.endedAt! || b.ownEvents! - a.ownEvents!)[0];
  }

  function quality(url: string): number {
    if (!draws.has(url)) draws.set(url, services.statistics.draw(url));
    return draws.get(url)! / (1 + (relays.get(url)?.failures ?? 0));
  }

  async function arrange(): Promise<void> {
    await checkStored();
    const working = [...relays.values()].flatMap(({ url, failures }) => (failures < MOST_FAILURES ? url : []));
    const [targets, jobs] = await Promise.all([
      currentRelays(services, mirror, { working, quality }),
      currentJobs(services, mirror),
    ]);
    if (isStopped) return;
    barred = targets.filter((target) => target.barred);
    const usable = targets.filter((target) => !target.barred);
    for (const url of relays.keys()) {
      if (usable.some((target) => target.url === url)) continue;
      end(url);
      relays.delete(url);
      await saved.forget(pubkey, url);
    }
    for (const target of usable) {
      const progress = relays.get(target.url) ?? freshProgress(target.url);
      relays.set(target.url, progress);
      // A slower relay can bring a follow list after this one has finished.
      const isBehind = progress.error === null && jobs.some(({ key }) => !progress.last?.done.includes(key));
      // The user's relays come first, and may tell us that this one is blocked.
      const mustWait = visits.has(target.url) || (!target.isChosen && !hasLists && visits.size > 0);
      if ((isDue(progress, clock.now()) || isBehind) && !mustWait && !isStopped) begin(target, progress);
    }
  }

  function review(prepare?: () => Promise<void>): Promise<void> {
    return serial(async () => {
      if (!isStopped) await prepare?.();
      if (!isStopped) await arrange();
    }).finally(onChange);
  }

  return {
    review: () => review(),
    dueAt: () => Math.min(Infinity, ...[...relays.values()].map(({ dueAt }) => dueAt)),
    state: () =>
      serial(async () => {
        const stored = await checkStored();
        const usable = [...relays.values()].map(stateOf);
        const skipped = barred.map(({ url, barred: error = null }) => stateOf({ ...freshProgress(url), error }));
        const hasLost = relays.size > 0 && [...relays.values()].every((progress) => progress.hasLost);
        return {
          pubkey,
          choices: mirror.choices,
          running: visits.size > 0,
          status: statusOf(usable, hasLost),
          stored,
          expected: latestPass()?.ownEvents ?? null,
          relays: [...usable, ...skipped],
        };
      }),
    cleared: () =>
      review(async () => {
        for (const url of relays.keys()) await startOver(url);
      }),
    refresh: () =>
      review(async () => {
        for (const [url, progress] of relays)
          if (!visits.has(url) && isStale(progress, clock.now())) progress.dueAt = 0;
      }),
    async recovered(url) {
      const progress = relays.get(url);
      if (!progress || progress.failures === 0 || progress.isRateLimited || visits.has(url)) return;
      progress.dueAt = 0;
      await review();
    },
    restart: () =>
      review(async () => {
        for (const [url, before] of relays) {
          end(url);
          // The visit that was just ended may still count on the old record.
          const progress = { ...before };
          restart(progress);
          relays.set(url, progress);
          await saved.save(pubkey, progress);
          await saved.settle(pubkey, url, { ...(await saved.settled(pubkey, url)), declined: [] });
        }
      }),
    stop() {
      isStopped = true;
      for (const url of visits.keys()) end(url);
      return serial(async () => {});
    },
  };
}
