/** Checks candidate events in slices of time, and hands the authentic ones to the writer in groups. */
import type { AddResult } from "../../shared/api.ts";
import { LIMITS } from "../../shared/limits.ts";
import type { Clock } from "../platform/contract.ts";
import { hasRightId, parseEvent } from "../protocol/event.ts";
import { wordsOf } from "../protocol/search.ts";
import type { Signatures } from "../protocol/signature.ts";
import type { Arrival } from "./admit.ts";
import type { View } from "./catalog.ts";
import type { Checked } from "./commit.ts";
import { createRecent } from "./recent.ts";
import { findNamed } from "./select.ts";

/** Gives the authentic event, or the refusal. */
export type Check = (candidate: unknown, view: View) => Promise<Arrival | AddResult>;

/** A group is written when the checks run dry, or when it is this large or this old. */
const GROUP_EVENTS = 1000;
const GROUP_CHARS = 4 * 1024 * 1024;
const GROUP_MS = 400;
/** Callers take turns of this many events, so that a flood from one does not hold up the others. */
const TURN_EVENTS = 250;
const REMEMBERED = 5000;

const encoder = new TextEncoder();
const invalid = (why: string): AddResult => ({ ok: false, reason: `invalid: ${why}` });
const TOO_LARGE = invalid("the event is over 1 MiB");

export function createCheck(signatures: Signatures): Check {
  /** Id and signature of events that passed, which may not be stored yet, or ever. */
  const verified = createRecent<string>(REMEMBERED);
  return async (candidate, view) => {
    // The provider sends this word in place of an event that is too long to be worth sending.
    if (candidate === "too large") return TOO_LARGE;
    const event = parseEvent(candidate);
    if (typeof event === "string") return invalid(event);
    const text = JSON.stringify(event);
    if (text.length * 3 > LIMITS.eventBytes && encoder.encode(text).length > LIMITS.eventBytes) return TOO_LARGE;

    let made: Checked | undefined;
    const checked = (): Checked => (made ??= { event, text, bytes: encoder.encode(text), words: wordsOf(event) });
    const copy = findNamed(view, event.id);
    if (!copy || copy.segment.print[copy.row] !== view.hash(text)) {
      if (!hasRightId(event)) return invalid("the id is not the hash of the event");
      const signed = event.id + event.sig;
      if (!verified.has(signed) && !(await signatures())(event)) return invalid("the signature is wrong");
      verified.add(signed);
      // Done here, where it is paced, and not in the writer.
      checked();
    }
    return { event, chars: text.length, checked };
  };
}

interface Job {
  candidates: unknown[];
  results: AddResult[];
  checked: number;
  unsettled: number;
  resolve(results: AddResult[]): void;
  reject(error: unknown): void;
}

export interface IntakeParts {
  clock: Clock;
  check: Check;
  view(): Promise<View>;
  /** Runs `take` when the writer is free, stores what it gives, and resolves to the results. */
  store(take: () => Arrival[]): Promise<AddResult[]>;
}

export function createIntake({ clock, check, view, store }: IntakeParts): (events: unknown[]) => Promise<AddResult[]> {
  const jobs: Job[] = [];
  let running = false;
  let group: { arrivals: Arrival[]; places: [Job, number][]; chars: number; since: number; written?: Promise<void> };
  const startGroup = (): typeof group => (group = { arrivals: [], places: [], chars: 0, since: 0 });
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
    return (mine.written ??= store(close).then(
      (results) => mine.places.forEach(([job, index], i) => settle(job, index, results[i]!)),
      (error: unknown) => {
        close();
        for (const [job] of mine.places) job.reject(error);
      },
    ));
  }

  async function takeTurn(job: Job): Promise<void> {
    const current = await view();
    for (const end = Math.min(job.checked + TURN_EVENTS, job.candidates.length); job.checked < end; job.checked++) {
      const outcome = await check(job.candidates[job.checked], current);
      if ("ok" in outcome) settle(job, job.checked, outcome);
      else {
        if (group.arrivals.push(outcome) === 1) group.since = clock.now();
        group.places.push([job, job.checked]);
        group.chars += outcome.chars;
        const isFull = group.arrivals.length >= GROUP_EVENTS || group.chars >= GROUP_CHARS;
        // A full group that the writer has not taken yet stops the checks, which bounds the memory.
        if (isFull && group.written) await group.written;
        else if (isFull || clock.now() - group.since >= GROUP_MS) void flush();
      }
      await current.pace();
    }
  }

  async function run(): Promise<void> {
    running = true;
    for (let job = jobs.shift(); job; job = jobs.shift()) {
      try {
        await takeTurn(job);
        if (job.checked < job.candidates.length) jobs.push(job);
      } catch (error) {
        job.reject(error);
      }
    }
    running = false;
    if (group.arrivals.length > 0) void flush();
  }

  return (candidates) =>
    new Promise((resolve, reject) => {
      if (candidates.length === 0) return resolve([]);
      jobs.push({ candidates, results: [], checked: 0, unsettled: candidates.length, resolve, reject });
      if (!running) void run();
    });
}
