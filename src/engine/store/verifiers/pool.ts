/** Threads that check signatures on other cores. They start under a flood of events, and stop soon after it. */
import { randomId } from "../../../shared/random-id.ts";
import { VERIFIER_CHANNEL, type VerifierMessage } from "./messages.ts";
import type { Verifiers, Clock, Teardown } from "../../platform/contract.ts";

/** Opens and closes the page that holds the threads. */
export interface VerifierPage {
  /** `onGone` is for a page that goes away by itself, so that nothing waits for its threads. */
  open(onGone: () => void): Promise<void>;
  close(): Promise<void>;
}

/** A full batch from a page, behind which more are nearly always waiting. */
const FLOOD_EVENTS = 250;
/** With this many tasks waiting at every verifier, the worker takes the next one itself. */
const MOST_TASKS = 3;
const IDLE_MS = 5000;
const ANSWER_MS = 5000;

export function createVerifierPool(page: VerifierPage, clock: Clock): Verifiers {
  /** How many tasks each has. */
  const loads = new Map<string, number>();
  const tasks = new Map<string, (valid: boolean[] | undefined) => void>();
  let channel: BroadcastChannel | undefined;
  let recent = 0;
  let cancelIdle: Teardown | undefined;

  const post = (message: VerifierMessage): void => channel?.postMessage(message);

  function start(): void {
    channel = new BroadcastChannel(VERIFIER_CHANNEL);
    channel.onmessage = ({ data }: MessageEvent<VerifierMessage>): void => {
      if (data.type === "here" && !loads.has(data.verifier)) loads.set(data.verifier, 0);
      if (data.type === "checked") tasks.get(data.task)?.(data.valid);
    };
    // The page is there already if a worker was stopped before it could close it.
    page.open(stop).catch(() => post({ type: "call" }));
  }

  function stop(): void {
    recent = 0;
    if (!channel) return;
    channel.close();
    channel = undefined;
    loads.clear();
    for (const settle of tasks.values()) settle(undefined);
    page.close().catch(console.error);
  }

  return (claims, count) => {
    cancelIdle?.();
    cancelIdle = clock.after(IDLE_MS, stop);
    if ((recent += count) >= FLOOD_EVENTS && !channel) start();
    const [verifier, load = 0] = [...loads].sort((a, b) => a[1] - b[1])[0] ?? [];
    if (!verifier || load >= MOST_TASKS) return undefined;
    const task = randomId();
    loads.set(verifier, load + 1);
    post({ type: "check", verifier, task, claims });
    return new Promise((resolve) => {
      const cancel = clock.after(ANSWER_MS, () => settle(undefined));
      function settle(valid: boolean[] | undefined): void {
        cancel();
        tasks.delete(task);
        if (valid && loads.has(verifier!)) loads.set(verifier!, loads.get(verifier!)! - 1);
        else loads.delete(verifier!);
        resolve(valid);
      }
      tasks.set(task, settle);
    });
  };
}
