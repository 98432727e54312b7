/** A page's connection to the site's engine. It outlives workers, and releases its worker while the page sleeps. */
import type { Files, ToPage } from "../messages.ts";
import type { Line, LineListener, OpenLine } from "./channels.ts";
import { cannotRun, LEFT_BEHIND, NOT_SERVED, notLoaded, workerFiles } from "./files.ts";
import type { Settings } from "./options.ts";
import { openPort, type Ending, type WorkerPort } from "./worker-port.ts";

/** It can connect before it has a listener, so that the worker starts while the page's script loads. */
export interface WorkerLine extends Line {
  listen: OpenLine;
}

export function openWorkerLine({ relays, budget, assets }: Settings, loadInline?: () => Promise<Files>): WorkerLine {
  let listener: LineListener | undefined;
  /** The engine's last word, while there is no listener. It says nothing more until the page has answered `ready`. */
  let unheard: ToPage | undefined;
  const life = new AbortController();
  let port: WorkerPort | undefined;
  let files: Files | undefined;
  let isInline = false;
  let isLoadingInline = false;
  let hasStarted = false;
  let hasRun = false;
  let isAsleep = false;
  let mayShare = true;

  function disconnect(error?: Error): void {
    port?.close();
    port = unheard = undefined;
    listener?.disconnected(error);
  }

  /** The next call tries again. */
  const fail = (why: string): void => disconnect(cannotRun(why));

  /** Each page's `blob:` addresses are its own, so pages cannot share a worker that starts from one. */
  function useInlineOrFail(why: string): void {
    if (!loadInline || isInline) return fail(why);
    disconnect();
    isLoadingInline = true;
    void loadInline()
      .finally(() => (isLoadingInline = false))
      .then(
        (inline) => {
          [files, isInline, mayShare] = [inline, true, false];
          connect();
        },
        () => fail(why),
      );
  }

  function ended(how: Ending): void {
    if (how === "missing") {
      const url = Object.values(files!)[0]!;
      return useInlineOrFail(
        hasRun ? `${url} did not load. The site may have been updated. Reload the page` : notLoaded(url, "worker-src"),
      );
    }
    disconnect();
    mayShare &&= how === "gone";
    connect();
  }

  /** A page that is frozen or in the back/forward cache would keep its worker's locks and answer nothing. */
  function followLifecycle(): void {
    if (typeof document === "undefined") return;
    function sleep({ type, persisted }: Event & { persisted?: boolean }): void {
      if (type === "pagehide" && !persisted) return;
      isAsleep = true;
      disconnect();
    }
    function wake(): void {
      if (!isAsleep) return;
      isAsleep = false;
      connect();
    }
    addEventListener("pagehide", sleep, life);
    addEventListener("pageshow", wake, life);
    document.addEventListener("freeze", sleep, life);
    document.addEventListener("resume", wake, life);
  }

  function connect(): void {
    if (port || isAsleep || isLoadingInline || life.signal.aborted) return;
    if (!hasStarted) followLifecycle();
    hasStarted = true;
    files ??= workerFiles(assets);
    if (!files) return useInlineOrFail(LEFT_BEHIND);
    try {
      port = openPort({ type: "hello", relays, budget, files }, mayShare, {
        ended,
        message(data) {
          hasRun = true;
          if (listener) listener.message(data);
          else if (["ready", "failed"].includes(Object(data).type)) unheard = data;
        },
      });
    } catch (error) {
      const { message: why } = error as Error;
      if (/trusted|sink/i.test(why)) fail(`add "larder" to trusted-types in its Content-Security-Policy`);
      else useInlineOrFail(`${why.replace(/\.$/, "")}. ${NOT_SERVED}`);
    }
  }

  const line: WorkerLine = {
    listen(given) {
      listener = given;
      // The listener answers through the line, which it does not have yet.
      queueMicrotask(() => unheard && given.message(unheard));
      return line;
    },
    connect,
    post: (data) => port?.post(data),
    close() {
      life.abort();
      disconnect();
    },
  };
  return line;
}
