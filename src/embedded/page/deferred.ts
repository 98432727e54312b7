/**
 * The `db` that an app holds in a browser. The one that answers is made by the page's script, which is still loading
 * when `openLarder` returns. Until then this one queues the calls, and afterwards it only forwards them.
 */
import { namespaceTargets, type Targets } from "../../inpage/namespace-target.ts";
import { streamOf } from "../../inpage/stream.ts";
import type { StreamHandlers } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import type { Account, Larder } from "../api.ts";
import { closedError } from "./closed.ts";
import { opensStream, takesHandlers, type Calls } from "./facade.ts";
import { snapshot } from "./snapshot.ts";

type Stream = AsyncGenerator<unknown, void> & { close(): void };

export const STORE_CALLS =
  `add addMany event replaceable query count remove load listen broadcast lookup supports access
  sources unpublished discardUnpublished changes subscribe filters whichStore`.split(/\s+/);
export const ACCOUNT_CALLS = ["setSigner", "logout"];
export const NETWORK_CALLS = ["load", "listen", "broadcast"];
const SYNC_CALLS = `publish fetch syncAll poll watch history unpublish categories maps getStatus getPubkey getRelays
  addRelay removeRelay`.split(/\s+/);
const MAP_CALLS = "get has set delete clear entries keys values refresh destroy watch".split(" ");

export interface DeferredSetup {
  /** Loads the script, and gives the function that makes the `db`. After a failure, the next call tries again. */
  load(): Promise<() => Larder>;
  /** A call with this name has begun to wait. */
  onWait(name: string): void;
  /** Frees what has been started, if the `db` is closed without ever having been made. */
  abandon(): void;
}

interface Waiting {
  run(): void;
  fail(error: Error): void;
  /** Only a stream has it. */
  end?: (() => void) | undefined;
}

const DONE = { done: true, value: undefined } as const;

/** Stands in for the stream that `open` gives later. It can be ended before then, and `open` is then never called. */
function deferredStream(
  wait: (waiting: Waiting) => void,
  open: () => Stream,
  options: StreamHandlers | undefined,
  hasHandlers: boolean,
): unknown {
  let stream: Stream | undefined;
  let isEnded = false;
  let end!: () => void;
  const opened = new Promise<void>((resolve, fail) => {
    end = (): void => ((isEnded = true), resolve());
    if (options?.signal?.aborted) return end();
    options?.signal?.addEventListener?.("abort", end, { once: true });
    wait({ run: () => resolve((async () => void (stream = isEnded ? undefined : open()))()), fail, end });
  });
  const forgetSignal = (): void => options?.signal?.removeEventListener?.("abort", end);
  opened.finally(forgetSignal).catch((error: Error) => hasHandlers && !isEnded && options!.error?.(error));
  if (hasHandlers) return { close: (): void => (end(), stream?.close()) };
  return streamOf({
    async next(value) {
      await opened.catch((error: Error) => {
        if (isEnded) return;
        end();
        throw error;
      });
      return stream?.next(value) ?? { ...DONE };
    },
    return: async (value) => (end(), stream?.return(value) ?? { ...DONE }),
    throw: (error) => (end(), stream?.throw(error) ?? Promise.reject(error)),
  });
}

export function createDeferredLarder({ load, onWait, abandon }: DeferredSetup): Omit<Larder, "requestAccess"> {
  const queue: Waiting[] = [];
  const listeners = new Set<{ listener(account: Account): void; stop?(): void }>();
  const namespaces = new Map<string, Calls>();
  let db: Larder | undefined;
  let isLoading = false;
  let isAbandoned = false;

  async function start(): Promise<void> {
    if (isLoading) return;
    isLoading = true;
    try {
      const make = await load();
      if (isAbandoned) return;
      db = make();
      for (const entry of listeners) entry.stop = db.onAccountChange(entry.listener);
      // In one step, so that no later call overtakes these.
      for (const { run } of queue.splice(0)) run();
    } catch (error) {
      isLoading = false;
      for (const { fail } of queue.splice(0)) fail(error as Error);
    }
  }

  function wait(waiting: Waiting): void {
    if (isAbandoned) return waiting.fail(closedError());
    queue.push(waiting);
    void start();
  }

  const later = (call: () => unknown): Promise<unknown> =>
    new Promise((resolve, fail) => wait({ run: () => resolve((async () => call())()), fail }));

  function giveUp(): void {
    isAbandoned = true;
    for (const { end, fail } of queue.splice(0)) (end ?? fail)(closedError());
    abandon();
  }

  /** It waits for the script only if a call other than a stream does. */
  async function close(): Promise<void> {
    if (db) return db.close();
    if (queue.every(({ end }) => end)) return giveUp();
    await later(() => db!.close()).catch((error: Error) => {
      if (db) throw error;
      giveUp();
    });
  }

  /** An object with these calls. `target` gives the one that answers them, once there is a `db`. */
  function forward(names: string[], target: () => Calls): Calls {
    function answer(name: string, args: unknown[]): unknown {
      if (db) return target()[name]!(...args);
      const copies = snapshot(name, args);
      const call = (): unknown => target()[name]!(...copies);
      onWait(name);
      if (!opensStream(name, args)) return later(call);
      const options = args[1] as StreamHandlers | undefined;
      return deferredStream(wait, call as () => Stream, options, takesHandlers(name, options));
    }
    return Object.fromEntries(names.map((name) => [name, (...args: unknown[]) => answer(name, args)]));
  }

  /** Finds what a call such as `map` returns, the first time that it is needed. */
  function child(parent: () => Calls, name: string, args: unknown[]): () => Calls {
    const copies = snapshot(name, args);
    let made: Calls | undefined;
    return () => (made ??= parent()[name]!(...copies) as Calls);
  }

  function onAccountChange(listener: unknown): () => void {
    if (db) return db.onAccountChange(listener as never);
    if (typeof listener !== "function") throw new LarderError("InvalidArgument", "onAccountChange takes a function.");
    const entry: { listener(account: Account): void; stop?(): void } = { listener: listener as never };
    listeners.add(entry);
    return () => void (listeners.delete(entry), entry.stop?.());
  }

  const syncCalls = (names: string[], target: () => Calls): Calls => ({
    ...forward([...SYNC_CALLS, ...names], target),
    map: (...args) => forward(MAP_CALLS, child(target, "map", args)),
    onAccountChange,
  });
  const root = (): Calls => db as unknown as Calls;

  const opening =
    (name: keyof Targets) =>
    (...args: [string, unknown?]): Calls => {
      const target = namespaceTargets[name](...args);
      const key = JSON.stringify(target);
      if (!namespaces.has(key))
        namespaces.set(key, syncCalls(typeof target === "object" ? ["invite"] : [], child(root, name, args)));
      return namespaces.get(key)!;
    };

  void start();
  return {
    ...syncCalls([...STORE_CALLS, ...ACCOUNT_CALLS], root),
    namespace: opening("namespace"),
    join: opening("join"),
    configure(): void {},
    close,
  } as unknown as Larder;
}
