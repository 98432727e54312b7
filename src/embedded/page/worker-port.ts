/** One connection to one worker: the site's shared one, or else the page's own. It reports the worker's end. */
import { randomId } from "../../shared/random-id.ts";
import { announceRelease, hold, whenReleased } from "../locks.ts";
import type { Files, Hello, ToPage, ToWorker } from "../messages.ts";
import { scriptUrl } from "./files.ts";

export interface WorkerPort {
  post(message: ToWorker): void;
  close(): void;
}

export type Ending = "gone" | "unusable" | "missing";

export interface PortListener {
  message(message: ToPage): void;
  /** `unusable` is a shared worker that did not load or does not answer, and `missing` an own one that did not load. */
  ended(how: Ending): void;
}

const PING_MS = 1000;
/** A shared worker runs in the process of some tab, and stands still if the system stops that. */
const MOST_UNANSWERED_PINGS = 3;
/** A page that connected to a shared worker while it ends would wait in vain. */
const ENDING_MS = 100;
const MOST_VERIFIERS = 3;

const startWorker = (url: string, name: string): Worker => new Worker(scriptUrl(url), { type: "module", name });

function startShared(url: string): SharedWorker | undefined {
  try {
    return new SharedWorker(scriptUrl(url), { type: "module", name: "larder" });
  } catch {
    return undefined;
  }
}

/** Threads that check signatures, on the cores that the engine leaves. */
function startVerifiers(url: string, files: Files): Worker[] {
  return Array.from({ length: Math.min(MOST_VERIFIERS, navigator.hardwareConcurrency - 1) }, () => {
    const thread = startWorker(url, "larder verifier");
    thread.postMessage({ type: "verify", files } satisfies ToWorker);
    return thread;
  });
}

/** Throws where no worker can start. */
export function openPort(hello: Omit<Hello, "lock">, mayShare: boolean, listener: PortListener): WorkerPort {
  const url = Object.values(hello.files)[0]!;
  const shared = mayShare ? startShared(url) : undefined;
  const own = shared ? undefined : startWorker(url, "larder");
  const port = shared?.port ?? own!;
  const lock = `larder:page:${randomId()}`;
  const endWithPage = [lock];
  const life = new AbortController();
  const { signal } = life;
  const post = (message: ToWorker): void => port.postMessage(message);
  let verifiers: Worker[] = [];
  let hasStarted = false;
  let unanswered = 0;
  let pings: ReturnType<typeof setInterval> | undefined;

  function stopVerifiers(): void {
    for (const thread of verifiers.splice(0)) thread.terminate();
  }

  function close(): void {
    life.abort();
    post({ type: "bye" });
    announceRelease(endWithPage);
    clearInterval(pings);
    stopVerifiers();
    port.onmessage = null;
    shared?.port.close();
    own?.terminate();
  }

  function end(how: Ending): void {
    if (signal.aborted) return;
    close();
    listener.ended(how);
  }

  port.onmessage = ({ data }: MessageEvent<ToPage>): void => {
    unanswered = 0;
    hasStarted = true;
    if (typeof data === "string" || !("type" in data)) listener.message(data);
    else if (data.type === "worker") {
      if (own) endWithPage.push(data.lock);
      whenReleased(data.lock, signal, () => end("gone"));
    } else if (data.type === "gone") setTimeout(end, ENDING_MS, "gone");
    else if (data.type !== "verifiers") listener.message(data);
    else if (!data.wanted) stopVerifiers();
    else if (verifiers.length === 0) verifiers = startVerifiers(url, hello.files);
  };
  (shared ?? own!).onerror = (): void => {
    if (!hasStarted) end(shared ? "unusable" : "missing");
  };
  globalThis.addEventListener("pagehide", () => announceRelease(endWithPage), life);
  void hold(lock, signal).then(() => {
    if (signal.aborted) return;
    post({ ...hello, lock });
    // Counted, not timed: a page that was busy or asleep has not yet had its answers.
    const ping = (): void => (++unanswered > MOST_UNANSWERED_PINGS ? end("unusable") : post({ type: "ping" }));
    if (shared) pings = setInterval(ping, PING_MS);
  });
  return { post, close };
}
