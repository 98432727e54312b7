/**
 * Runs the calls of one signer so that the user faces one prompt at a time. A signer does not say whether it asked the
 * user, so the queue judges by how long each kind of call takes. Kinds that are answered without the user skip the queue.
 */
import { within } from "./timing.ts";

export interface PromptQueue {
  /** `kind` names what a signer grants permission for: a method, and for signing the kind of event. */
  run<T>(kind: string, call: () => T | Promise<T>): Promise<T>;
  /** The shortest recent time for this kind of call, or Infinity if it may ask the user. */
  latency(kind: string): number;
  /** The app has made a new call, so the user may be asked again after a refusal. */
  renew(): void;
}

/** Nobody reads and approves a prompt in less time than this. */
const FASTEST_USER_MS = 700;
/** A distant remote signer takes longer, but unlike a person it takes about the same time for each of a run of calls. */
const STEADY = { calls: 5, spread: 1.3, longestMs: 4000 };
const ANSWER_MS = 60_000;
/** The errors of NIP-44 libraries for a damaged ciphertext. One bad event must not fail the reads of other values. */
const DAMAGED = /\b(mac|padding|payload|base64|version)\b/i;

function isAutomatic(times: number[]): boolean {
  const steady = Math.min(Math.min(...times) * STEADY.spread, STEADY.longestMs);
  return times.at(-1)! < FASTEST_USER_MS || (times.length === STEADY.calls && Math.max(...times) < steady);
}

export function createPromptQueue(): PromptQueue {
  /** How long the latest answers of each kind took. */
  const history = new Map<string, number[]>();
  /** The last refusal, until the app's next call. */
  let refusal: Error | undefined;
  let queue: { kind: string; start(): Promise<void>; fail(error: Error): void }[] = [];
  let isPrompting = false;

  function latency(kind: string): number {
    const times = history.get(kind);
    return times && isAutomatic(times) ? Math.min(...times) : Infinity;
  }

  async function attempt<T>(kind: string, call: () => T | Promise<T>): Promise<T> {
    const began = Date.now();
    let answer: [T] | undefined;
    let failure = new Error("did not answer within a minute");
    try {
      answer = await within(
        ANSWER_MS,
        Promise.resolve(call()).then((value): [T] => [value]),
      );
    } catch (error) {
      failure = new Error(`refused (${String((error as Error | undefined)?.message ?? error).slice(0, 200)})`);
      if (kind === "decrypt" && DAMAGED.test(failure.message)) throw failure;
    }
    if (answer) {
      history.set(kind, [...(history.get(kind) ?? []), Date.now() - began].slice(-STEADY.calls));
      return answer[0];
    }
    history.delete(kind);
    for (const { fail } of queue.splice(0)) fail(failure);
    throw (refusal = failure);
  }

  function advance(): void {
    const waiting = queue;
    queue = [];
    for (const entry of waiting) {
      if (latency(entry.kind) < Infinity) void entry.start();
      else if (refusal) entry.fail(refusal);
      else if (isPrompting) queue.push(entry);
      else {
        isPrompting = true;
        void entry.start().then(() => {
          isPrompting = false;
          advance();
        });
      }
    }
  }

  return {
    latency,
    renew: () => void (refusal = undefined),
    run: (kind, call) =>
      new Promise((resolve, fail) => {
        queue.push({ kind, fail, start: () => attempt(kind, call).then(resolve, fail) });
        advance();
      }),
  };
}
