/**
 * The `db` that an app holds in a browser. The one that answers is made by the page's script, which is still loading
 * when `openLarder` returns. Until then this one queues the calls, and afterwards it only forwards them.
 */
import { namespaceTargets, type Targets } from "../../inpage/namespace-target.ts";
import { isHandlers } from "../../inpage/store-calls.ts";
import { streamOf } from "../../inpage/stream.ts";
import type { StreamHandlers } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import type { Account, Larder } from "../api.ts";
import { closedError } from "./closed.ts";
import type { Calls } from "./facade.ts";
import { snapshot } from "./snapshot.ts";

type Stream = AsyncGenerator<unknown, void> & { close(): void };

export const STORE_CALLS =
  `add addMany event replaceable query count remove load listen broadcast lookup supports access
  sources unpublished discardUnpublished changes subscribe filters whichStore`.split(/\s+/);
const SYNC_CALLS = `publish fetch syncAll poll watch history unpublish categories maps getStatus getPubkey getRelays
  addRelay removeRelay`.split(/\s+/);
const MAP_CALLS = "get has set delete clear entries keys values refresh destroy watch".split(" ");
const STREAMS = ["subscribe", "changes", "watch", "listen"];

export interface DeferredSetup {
  /** Loads the script, and gives the function that makes the `db`. After a failure, the next call tries again. */
  load(): Promise<() => Larder>;
  /** A call with this name has begun to wait. */
  onWait(name: string): void;
  /** Frees what has been started, if the `db` is closed without ever having been made. */
  abandon(): void;
}

function deferredStream(opened: Promise<Stream>, handlers: StreamHandlers | undefined): unknown {
  opened.catch((error: Error) => handlers?.error?.(error));
  if (handlers) {
    return {
      close(): void {
        handlers = undefined;
        opened.then((stream) => stream.close()).catch(() => {});
      },
    };
  }
  return streamOf({
    next: async (value) => (await opened).next(value),
    return: async (value) => (await opened).return(value),
    throw: async (error) => (await opened).throw(error),
  });
}

export function createDeferredLarder({ load, onWait, abandon }: DeferredSetup): Omit<Larder, "requestAccess"> {
  const queue: { run(): void; fail(error: Error): void }[] = [];
  const listeners = new Set<{ listener(account: Account): void; stop?(): void }>();
  const namespaces = new Map<string, Calls>();
  let db: Larder | undefined;
  let isLoading = false;
  let isAbandoned = false;

  async function start(): Promise<void> {
    if (isLoading) return;
    isLoading = true;
    try {
      if (isAbandoned) throw closedError();
      db = (await load())();
      for (const entry of listeners) entry.stop = db.onAccountChange(entry.listener);
      // In one step, so that no later call overtakes these.
      for (const { run } of queue.splice(0)) run();
    } catch (error) {
      isLoading = false;
      for (const { fail } of queue.splice(0)) fail(error as Error);
    }
  }

  function later<T>(call: () => T): Promise<Awaited<T>> {
    return new Promise((resolve, fail) => {
      queue.push({ run: () => resolve((async () => call())() as never), fail });
      void start();
    });
  }

  /** An object with these calls. `target` gives the one that answers them, once there is a `db`. */
  function forward(names: string[], target: () => Calls): Calls {
    function answer(name: string, args: unknown[]): unknown {
      if (db) return target()[name]!(...args);
      const copies = snapshot(name, args);
      const result = later(() => target()[name]!(...copies));
      onWait(name);
      const options = args[1] as StreamHandlers | undefined;
      if (name === "filters" ? !options : !STREAMS.includes(name)) return result;
      const hasHandlers = (name === "subscribe" || name === "filters") && options && isHandlers(options);
      return deferredStream(result as Promise<Stream>, hasHandlers ? options : undefined);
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
    ...syncCalls([...STORE_CALLS, "setSigner", "logout"], root),
    namespace: opening("namespace"),
    join: opening("join"),
    configure(): void {},
    close: () =>
      db?.close() ??
      later(() => db!.close()).catch((error: Error) => {
        if (db) throw error;
        isAbandoned = true;
        abandon();
      }),
  } as unknown as Larder;
}
