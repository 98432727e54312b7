/** One pass of a mirror over one relay. */
import type { Identity } from "../../relays/contract.ts";
import { createIngest } from "../ingest.ts";
import type { Network } from "../network/network.ts";
import { download } from "./download.ts";
import type { Job } from "./jobs.ts";
import { closingJobs, countOwn, currentJobs, listsFilter } from "./plan.ts";
import type { Progress, ProgressStore, Shortfall } from "./progress.ts";
import type { MirrorRelay } from "./relay-choice.ts";
import { beginPass, breakOff, endPass, readFrom, secondBefore } from "./schedule.ts";
import type { Mirror } from "./setting.ts";
import { refusalsAmong, upload } from "./upload.ts";

export interface Visit {
  mirror: Mirror;
  target: MirrorRelay;
  /** Changed in place as the pass goes on. */
  progress: Progress;
  saved: ProgressStore;
  signal: AbortSignal;
  /** Call after reading the account's lists. Resolves once the other relays have had time to send theirs. */
  listsRead(): Promise<void>;
}

/** This keeps an event's `seenAt` accurate to within an hour. */
const CONFIRM_EVERY_MS = 40 * 60_000;

export async function visit(
  services: Network,
  { mirror, target, progress, saved, signal, listsRead }: Visit,
): Promise<void> {
  const { platform, pool, keyring } = services;
  const { pubkey } = mirror;
  const { url } = target;
  const pass = beginPass(progress, platform.clock.now());
  const settled = await saved.settled(pubkey, url);
  const declined = new Map(mirror.choices.upload && target.takesUploads ? settled.declined : []);
  const checkpoints = (progress.checkpoints ??= {});
  const confirms = pass.isFull || Math.abs(pass.startedAt - (progress.confirmedAt ?? 0)) > CONFIRM_EVERY_MS;
  const tried = new Set(pass.done);
  let shortfall: Shortfall | undefined;

  const save = (): Promise<void> => (signal.aborted ? Promise.resolve() : saved.save(pubkey, progress));

  function count(field: "received" | "uploaded"): void {
    progress[field]++;
    platform.notify("mirrors");
  }

  /** A mirror logs in only to read private events, and only if the account is the user's own. */
  async function identityFor(job: Job): Promise<Identity | undefined> {
    if (!job.isPrivate || (await keyring.pubkey()) !== pubkey) return undefined;
    return keyring.signer().catch(() => undefined);
  }

  async function readLists(): Promise<Shortfall | undefined> {
    const ingest = createIngest(services, url, (_, { reason }) => reason ?? count("received"));
    const result = await pool.read(url, listsFilter(pubkey), ingest.take, { signal, verify: services.store.verify });
    await ingest.stored();
    return result.complete ? undefined : result;
  }

  async function fill(job: Job, { ids, isAll }: { ids: string[]; isAll: boolean }): Promise<Shortfall | undefined> {
    // A refusal ends when the relay has the event after all, or the store no longer does.
    const lacking = new Set(ids);
    for (const id of isAll ? declined.keys() : []) if (!lacking.has(id)) declined.delete(id);
    return upload(services, {
      url,
      ids,
      unwanted: job.unwanted,
      declined,
      signal,
      onAccepted: () => count("uploaded"),
    });
  }

  async function run(job: Job): Promise<Shortfall | undefined> {
    const { key, isPrivate } = job;
    const checkpoint = checkpoints[key];
    const { startedAt } = checkpoint ?? pass;
    const newSince = startedAt === pass.startedAt ? undefined : secondBefore(startedAt, isPrivate);
    let isReading = true;
    const result = await download(services, {
      url,
      job,
      signal,
      identity: await identityFor(job),
      since: readFrom(progress, key, isPrivate),
      resume: checkpoint && { until: checkpoint.until, newSince },
      mayReconcile: !progress.cutsSets,
      confirms,
      passedOver: settled.passedOver[key] ?? [],
      onReceived: () => count("received"),
      onTruncatedSet: () => void (progress.cutsSets = true),
      onCheckpoint(until) {
        if (!isReading || signal.aborted) return;
        checkpoints[key] = { until, startedAt };
        save().catch(console.error);
      },
    });
    settled.passedOver[key] = result.passedOver;
    if (!result.lacking) return result.shortfall;
    isReading = false;
    delete checkpoints[key];
    const uploads = job.isOwn && mirror.choices.upload && target.takesUploads;
    const unsent = uploads ? await fill(job, await result.lacking()) : undefined;
    // A job that is not done is read in full next time, which also finds again what is still to be uploaded.
    if (!unsent) pass.done.push(key);
    await save();
    return unsent ?? result.shortfall;
  }

  /** Whether the relay still answers after a failure. It may have ignored only one kind of request. */
  async function isAnswering(): Promise<boolean> {
    return !shortfall?.rateLimited && ((await pool.reachability(url)) === "sound" || (await readLists()) === undefined);
  }

  /** Runs jobs until none is new, since one job can bring a follow list that makes more. False if it had to stop. */
  async function runAll(plan: typeof currentJobs): Promise<boolean> {
    const jobs = (await plan(services, mirror)).filter(({ key }) => !tried.has(key));
    for (const job of jobs) {
      if (signal.aborted) return false;
      tried.add(job.key);
      const failure = await run(job);
      shortfall = failure ?? shortfall;
      if (failure && !(await isAnswering())) return false;
    }
    return jobs.length === 0 || plan === closingJobs || runAll(plan);
  }

  const askedAt = platform.clock.now();
  shortfall = await readLists();
  if (!shortfall) services.statistics.record(url, { type: "answered", latencyMs: platform.clock.now() - askedAt });
  await listsRead();
  const isOpen = !shortfall || (!shortfall.rateLimited && (await pool.reachability(url)) === "sound");
  const reachedEnd = isOpen && (await runAll(currentJobs)) && (await runAll(closingJobs));
  const ownEvents = await countOwn(services, mirror);
  if (signal.aborted) return;

  progress.refusals = refusalsAmong(declined);
  if (reachedEnd) {
    for (const key of Object.keys(checkpoints)) if (!tried.has(key)) delete checkpoints[key];
    if (confirms) progress.confirmedAt = pass.startedAt;
    progress.ownEvents = ownEvents;
    endPass(progress, shortfall?.reason ?? null, platform.clock.now());
  } else breakOff(progress, shortfall!, platform.clock.now());
  const kept = Object.entries(settled.passedOver).filter(
    ([key, held]) => held.length && (!reachedEnd || tried.has(key)),
  );
  await saved.settle(pubkey, url, { passedOver: Object.fromEntries(kept), declined: [...declined] });
  await save();
}
