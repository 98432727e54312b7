/** Waits for the publish queues before a `db` closes, since nothing in memory survives that. */
import { setTimeout as sleep } from "node:timers/promises";
import type { PublishQueue, VersionPublishQueue } from "../engine/publish-queue/contract.ts";
import { LarderError } from "../shared/errors.ts";

/** How long to wait without progress: for a relay's answer to an unsent write, and for further copies and second tries. */
const PATIENCE_MS = { answer: 5000, rest: 1000 };
const POLL_MS = 20;

export async function flushQueues(queues: (PublishQueue & VersionPublishQueue)[]): Promise<void> {
  // A relay that was down may be back, so the backoff is not waited out.
  await Promise.all(queues.map((queue) => queue.retry()));
  let fewestOwed = Infinity;
  for (let progressAt = Date.now(); ; await sleep(POLL_MS)) {
    const jobs = (await Promise.all(queues.map((queue) => queue.jobs()))).flat();
    const unsent = jobs.filter((job) => job.unsent);
    const owed = jobs.reduce((sum, job) => sum + job.owed.length, 0);
    if (unsent.length + owed === 0) return;
    if (owed < fewestOwed) [fewestOwed, progressAt] = [owed, Date.now()];
    const isAwaited = unsent.some(({ owed: urls, refusals }) => urls.length > refusals.length);
    if (Date.now() - progressAt < (isAwaited ? PATIENCE_MS.answer : PATIENCE_MS.rest)) continue;
    if (unsent.length === 0) return;
    const [refusal] = unsent.flatMap((job) => job.refusals);
    const cause = refusal ? `${refusal.url} said "${refusal.reason}"` : "No relay answered";
    throw new LarderError(
      "UnsentWrites",
      `Larder closed with unsent writes (${unsent.length}), which are lost. ${cause}.`,
    );
  }
}
