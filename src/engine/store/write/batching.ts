/**
 * Group commit: checks candidate events a chunk at a time, and hands the authentic ones to the writer in groups. Each site
 * has a pipeline of its own, which keeps its adds in order and out of the way of other sites'.
 */
import type { AddResult } from "../../../shared/api.ts";
import type { Clock } from "../../platform/contract.ts";
import { sourceUrl } from "../../protocol/sources.ts";
import type { Provenance } from "../contract.ts";
import type { Arrival } from "./admit.ts";
import type { Check, Outcome } from "./verification.ts";

/** A group is written when no check is left, or when it is this large or this old. */
const GROUP_EVENTS = 1000;
/** Others wait for a write that is under way, so beside readers and other sites' adds the groups are smaller. */
const SHARED_GROUP_EVENTS = 200;
const GROUP_BYTES = 1024 * 1024;
/** A group this small goes ahead of larger ones that wait for the writer. */
const SMALL_GROUP_EVENTS = 16;
const SHARED_MS = 2000;
const GROUP_MS = 400;
/** Callers take turns, with a chunk of this many events each, so that a flood from one does not hold up the others. */
const CHUNK_EVENTS = 250;
/** The verifiers may be working on this many chunks at once. */
const CHUNKS_AHEAD = 4;

interface Job {
  candidates: unknown[];
  provenance: Provenance;
  results: AddResult[];
  checked: number;
  unsettled: number;
  resolve(results: AddResult[]): void;
  reject(error: unknown): void;
}

export interface BatchingParts {
  clock: Clock;
  check: Check;
  hasReaders(): boolean;
  /** Runs `take` when the writer is free, stores what it gives, and resolves to the results. */
  store(take: () => Arrival[], isSmall: boolean): Promise<AddResult[]>;
}

type Add = (candidates: unknown[], provenance: Provenance) => Promise<AddResult[]>;

function createPipeline({ clock, check, store }: BatchingParts, isShared: () => boolean): Add {
  const jobs: Job[] = [];
  const chunks: Promise<void>[] = [];
  let running = false;
  let group: { arrivals: Arrival[]; places: [Job, number][]; bytes: number; since: number; written?: Promise<void> };
  const startGroup = (): typeof group => (group = { arrivals: [], places: [], bytes: 0, since: 0 });
  startGroup();

  function settle(job: Job, index: number, result: AddResult): void {
    job.results[index] = result;
    if (--job.unsettled === 0) job.resolve(job.results);
  }

  /** The group goes on growing until the writer takes it. */
  function flush(): Promise<void> {
    const mine = group;
    function close(): Arrival[] {
      if (group === mine) startGroup();
      return mine.arrivals;
    }
    return (mine.written ??= store(close, mine.arrivals.length <= SMALL_GROUP_EVENTS).then(
      (results) => mine.places.forEach(([job, index], i) => settle(job, index, results[i]!)),
      (error: unknown) => {
        close();
        for (const [job] of mine.places) job.reject(error);
      },
    ));
  }

  async function gather(job: Job, from: number, outcomes: Outcome[]): Promise<void> {
    for (const [i, outcome] of outcomes.entries()) {
      if ("ok" in outcome) {
        settle(job, from + i, outcome);
        continue;
      }
      const { provenance } = job;
      const { event, size, checked } = outcome;
      const [relay, recorded] = [sourceUrl(provenance.relays?.[from + i]), provenance.recorded?.[from + i]];
      if (group.arrivals.push({ event, size, checked, provenance, relay, recorded }) === 1) group.since = clock.now();
      group.places.push([job, from + i]);
      group.bytes += outcome.size;
    }
    const isFull =
      group.arrivals.length >= (isShared() ? SHARED_GROUP_EVENTS : GROUP_EVENTS) || group.bytes >= GROUP_BYTES;
    // A full group that the writer has not taken yet stops the checks. This backpressure bounds the memory.
    if (isFull && group.written) await group.written;
    else if (isFull || (group.arrivals.length > 0 && clock.now() - group.since >= GROUP_MS)) void flush();
  }

  /** Starts a chunk's checks. Its events join the group after those of the chunks before it. */
  async function checkChunk(job: Job): Promise<void> {
    const from = job.checked;
    job.checked += CHUNK_EVENTS;
    const { outcomes } = await check(job.candidates.slice(from, job.checked));
    if (job.checked < job.candidates.length) jobs.push(job);
    const chunk = Promise.all([outcomes, chunks.at(-1)])
      .then(([checked]) => gather(job, from, checked), job.reject)
      .finally(() => {
        void chunks.splice(chunks.indexOf(chunk), 1);
        flushIfIdle();
      });
    chunks.push(chunk);
  }

  function flushIfIdle(): void {
    if (!running && chunks.length === 0 && group.arrivals.length > 0) void flush();
  }

  async function run(): Promise<void> {
    running = true;
    for (let job = jobs.shift(); job; job = jobs.shift()) {
      await checkChunk(job).catch(job.reject);
      while (chunks.length >= CHUNKS_AHEAD) await chunks[0];
    }
    running = false;
    flushIfIdle();
  }

  return (candidates, provenance) =>
    new Promise((resolve, reject) => {
      if (candidates.length === 0) return resolve([]);
      jobs.push({ candidates, provenance, results: [], checked: 0, unsettled: candidates.length, resolve, reject });
      if (!running) void run();
    });
}

export function createBatching(parts: BatchingParts): Add {
  const pipelines = new Map<string | undefined, { add: Add; lastAt: number }>();
  const isShared = (site: string | undefined): boolean =>
    parts.hasReaders() ||
    [...pipelines].some(([other, { lastAt }]) => other !== site && parts.clock.now() - lastAt < SHARED_MS);
  return (candidates, provenance) => {
    const { site } = provenance;
    const add = pipelines.get(site)?.add ?? createPipeline(parts, () => isShared(site));
    pipelines.set(site, { add, lastAt: parts.clock.now() });
    return add(candidates, provenance);
  };
}
