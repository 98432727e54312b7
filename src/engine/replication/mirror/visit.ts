/** One pass of a mirror over one relay. */
import type { Identity } from "../../relays/contract.ts";
import { createIngest } from "../ingest.ts";
import type { Services } from "../services.ts";
import { download } from "./download.ts";
import { closingJobs, currentJobs, listsFilter, type Mirror } from "./plan.ts";
import type { Job } from "./jobs.ts";
import type { Progress, ProgressStore } from "./progress.ts";
import { beginPass, breakOff, endPass, readFrom } from "./schedule.ts";
import type { MirrorRelay } from "./relay-choice.ts";
import { upload } from "./upload.ts";

export interface Visit {
  mirror: Mirror;
  target: MirrorRelay;
  /** Changed in place as the pass goes on. */
  progress: Progress;
  saved: ProgressStore;
  signal: AbortSignal;
  /** The account's lists have been asked for. Resolves when the pass may go on. */
  listsRead(): Promise<void>;
}

export async function visit(
  services: Services,
  { mirror, target, progress, saved, signal, listsRead }: Visit,
): Promise<void> {
  const { platform, pool, keyring } = services;
  const { pubkey } = mirror;
  const { url } = target;
  const pass = beginPass(progress, platform.clock.now());
  const settled = await saved.settled(pubkey, url);
  const refused = new Set(settled.refused);
  const tried = new Set(pass.done);
  let error: string | undefined;

  const save = (): Promise<void> => (signal.aborted ? Promise.resolve() : saved.save(pubkey, progress));

  function count(field: "received" | "uploaded"): void {
    progress[field]++;
    platform.notify("mirrors");
  }

  /** Only the account's own key opens its private events, and only for those do we say who we are. */
  async function identityFor(job: Job): Promise<Identity | undefined> {
    if (!job.isPrivate || (await keyring.pubkey()) !== pubkey) return undefined;
    return keyring.signer().catch(() => undefined);
  }

  async function readLists(): Promise<string | undefined> {
    const ingest = createIngest(services, url, (_, { reason }) => reason ?? count("received"));
    const result = await pool.read(url, listsFilter(pubkey), ingest.take, { signal });
    await ingest.stored();
    return result.complete ? undefined : result.reason;
  }

  async function run(job: Job): Promise<string | undefined> {
    const { key, unwanted } = job;
    const until = pass.checkpoint?.key === key ? pass.checkpoint.until : undefined;
    const result = await download(services, {
      url,
      job,
      signal,
      identity: await identityFor(job),
      span: { since: readFrom(progress, key, job.isPrivate), until },
      passedOver: settled.passedOver[key] ?? [],
      onReceived: () => count("received"),
      onCheckpoint(reached) {
        pass.checkpoint = { key, until: reached };
        save().catch(console.error);
      },
    });
    settled.passedOver[key] = result.passedOver;
    if (!result.lacking) return result.error;
    let failure: string | undefined;
    if (job.isOwn && mirror.choices.upload && target.takesUploads) {
      const ids = await result.lacking();
      failure = await upload(services, { url, ids, unwanted, refused, signal, onAccepted: () => count("uploaded") });
    }
    // A job that is not done is read in full next time, which also finds again what is still to be uploaded.
    if (failure === undefined) pass.done.push(key);
    if (pass.checkpoint?.key === key) pass.checkpoint = undefined;
    await save();
    return failure ?? result.error;
  }

  /** Whether the relay is still there after a failure. One that ignores a single kind of request is. */
  async function isThere(): Promise<boolean> {
    return (await pool.standing(url)) === "sound" || (await readLists()) === undefined;
  }

  /** Runs jobs until none is new, since one job can bring a follow list that makes more. False if the relay has gone. */
  async function runAll(plan: typeof currentJobs): Promise<boolean> {
    const jobs = (await plan(services, mirror)).filter(({ key }) => !tried.has(key));
    for (const job of jobs) {
      if (signal.aborted) return false;
      tried.add(job.key);
      const failure = await run(job);
      error = failure ?? error;
      if (failure !== undefined && !(await isThere())) return false;
    }
    return jobs.length === 0 || plan === closingJobs || runAll(plan);
  }

  error = await readLists();
  await listsRead();
  const isAnswering = error === undefined || (await pool.standing(url)) === "sound";
  const reachedEnd = isAnswering && (await runAll(currentJobs)) && (await runAll(closingJobs));
  if (signal.aborted) return;

  if (reachedEnd) endPass(progress, error ?? null, platform.clock.now());
  else breakOff(progress, error!, platform.clock.now());
  const kept = Object.entries(settled.passedOver).filter(
    ([key, held]) => held.length && (!reachedEnd || tried.has(key)),
  );
  await saved.settle(pubkey, url, { passedOver: Object.fromEntries(kept), refused: [...refused] });
  await save();
}
