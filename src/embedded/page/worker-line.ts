/** A page's connection to the site's engine. It outlives workers, and releases its worker while the page sleeps. */
import { LarderError } from "../../shared/errors.ts";
import type { Files } from "../messages.ts";
import type { Line, LineListener } from "./channels.ts";
import { workerFiles } from "./files.ts";
import type { Settings } from "./options.ts";
import { openPort, type Ending, type WorkerPort } from "./worker-port.ts";

const NOT_SERVED = `Serve nostr-larder/dist/lib/larder from this origin and name it in the option "assets", or import "nostr-larder/inline"`;

export function openWorkerLine(
  { relays, budget, assets }: Settings,
  { message, disconnected }: LineListener,
  loadInline?: () => Promise<Files>,
): Line {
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
    port = undefined;
    disconnected(error);
  }

  /** The next call tries again. */
  const fail = (why: string): void =>
    disconnect(new LarderError("StorageFailed", `Larder cannot run in this page: ${why}.`));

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
      const cure = hasRun
        ? "The site may have been updated. Reload the page"
        : `The Content-Security-Policy must allow it in worker-src. ${isInline ? `Or name served files in "assets"` : NOT_SERVED}`;
      return useInlineOrFail(`${Object.values(files!)[0]} did not load. ${cure}`);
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
    if (typeof Worker !== "function") return fail(`it has no Worker. In Node, import "nostr-larder/node"`);
    if (!hasStarted) followLifecycle();
    hasStarted = true;
    files ??= workerFiles(assets);
    if (!files) return useInlineOrFail(`the bundler left its worker's files behind. ${NOT_SERVED}`);
    try {
      port = openPort({ type: "hello", relays, budget, files }, mayShare, {
        ended,
        message(data) {
          hasRun = true;
          message(data);
        },
      });
    } catch (error) {
      const { message: why } = error as Error;
      if (/trusted|sink/i.test(why)) fail(`add "larder" to trusted-types in its Content-Security-Policy`);
      else useInlineOrFail(`${why.replace(/\.$/, "")}. ${NOT_SERVED}`);
    }
  }

  return {
    connect,
    post: (data) => port?.post(data),
    close() {
      life.abort();
      disconnect();
    },
  };
}
