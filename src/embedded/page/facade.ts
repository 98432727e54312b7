/**
 * The objects that the app holds. Each call goes to the provider that should answer it now, which is the site's own or
 * the extension's, and `close` ends them all.
 */
import { isHandlers } from "../../inpage/store-calls.ts";
import { streamOf } from "../../inpage/stream.ts";
import type { StreamHandlers } from "../../shared/api.ts";
import { WRITES } from "./account-link.ts";
import { closedError } from "./closed.ts";

type Call = (...args: unknown[]) => unknown;
export type Calls = Record<string, Call>;
type Stream = AsyncGenerator<unknown, void> & { close?(): void };

export interface Route {
  /** The provider that answers this call now. */
  target(name: string, args: unknown[]): object;
  /** What the call must wait for before it is made, if anything. */
  ready?(name: string, args: unknown[]): Promise<unknown> | undefined;
}

export interface Facade {
  /** An object with the calls of `shape`. */
  over<Api extends object>(shape: Api, route: Route): Api;
  /** Opens the streams again whose provider has changed. */
  reroute(): void;
  /** Ends the open streams, and resolves when the waiting calls have been made. Later calls reject. */
  close(): Promise<unknown>;
}

const STREAMS = ["subscribe", "changes", "watch", "listen"];

/** Whether the call opens a stream. `filters` does so only when it is given handlers. */
export const opensStream = (name: string, args: unknown[]): boolean =>
  name === "filters" ? Boolean(args[1]) : STREAMS.includes(name);

/** Whether a stream delivers to callbacks, and so is no iterator. */
export const takesHandlers = (name: string, options: StreamHandlers | undefined): options is StreamHandlers =>
  (name === "subscribe" || name === "filters") && Boolean(options) && isHandlers(options!);

/** `track` is told of each write. */
export function createFacade(track: (write: Promise<unknown>) => void): Facade {
  const streams = new Set<{ close(): void; reroute(): void }>();
  const waiting = new Set<Promise<unknown>>();
  let isClosed = false;

  /** Runs at once if nothing is in the way, so that the provider reads the arguments before the app can change them. */
  function whenReady<T>(route: Route, name: string, args: unknown[], run: () => T): T | Promise<T> {
    if (isClosed) return Promise.reject(closedError());
    const ready = route.ready?.(name, args);
    if (!ready) return run();
    const forget = (): boolean => waiting.delete(ready);
    waiting.add(ready);
    ready.then(forget, forget);
    return ready.then(run);
  }

  function call(route: Route, name: string, args: unknown[]): unknown {
    async function run(): Promise<unknown> {
      const target = route.target(name, args) as Calls;
      const isStale = (): boolean => !isClosed && route.target(name, args) !== target;
      const isRead = !WRITES.has(name);
      try {
        const result = await target[name]!(...args);
        if (!isRead || !isStale()) return result;
      } catch (error) {
        if (!isStale() || !(isRead || (error as Error).name === "SignerNotSet")) throw error;
      }
      return run();
    }
    const result = whenReady(route, name, args, run) as Promise<unknown>;
    if (WRITES.has(name)) track(result);
    return result;
  }

  function stream(route: Route, name: string, args: unknown[]): unknown {
    const options = args[1] as StreamHandlers | undefined;
    let target: Calls | undefined;
    /** The events that `changes` has reported, which another store's first batch must be compared with. */
    const held = new Set<string>();
    let isRerouted = false;

    const open = (): Stream => (target = route.target(name, args) as Calls)[name]!(...args) as Stream;
    const end = (source: Promise<Stream>): unknown =>
      source.then((ended): unknown => (ended.close ? ended.close() : ended.return())).catch(() => {});
    const forget = (): boolean => streams.delete(entry);
    let opened = Promise.resolve(whenReady(route, name, args, open));
    const entry = {
      close: (): void => void (forget(), end(opened)),
      reroute(): void {
        if (!target || name === "filters" || target === route.target(name, args)) return;
        end(opened);
        [opened, isRerouted] = [Promise.resolve(open()), true];
      },
    };
    streams.add(entry);
    opened.catch(forget);
    options?.signal?.addEventListener?.("abort", forget, { once: true });
    if (takesHandlers(name, options)) {
      opened.catch((error: Error) => options.error?.(error));
      return { close: entry.close };
    }

    function compare(batch: { added: { id: string }[]; removed: string[] }): void {
      if (isRerouted) {
        const present = new Set(batch.added.map(({ id }) => id));
        batch.removed = [...held].filter((id) => !present.has(id));
        batch.added = batch.added.filter(({ id }) => !held.has(id));
      }
      isRerouted = false;
      for (const id of batch.removed) held.delete(id);
      for (const { id } of batch.added) held.add(id);
    }

    async function step(method: "next" | "return" | "throw", value?: unknown): Promise<IteratorResult<unknown, void>> {
      const source = opened;
      const [outcome] = await Promise.allSettled([source.then((from) => from[method](value as never))]);
      if (source !== opened) return step(method, value);
      if (outcome.status === "rejected" || outcome.value.done) forget();
      if (outcome.status === "rejected") throw outcome.reason;
      if (name === "changes" && !outcome.value.done) compare(outcome.value.value as never);
      return outcome.value;
    }
    return streamOf({
      next: (value) => step("next", value),
      return: (value) => step("return", value),
      throw: (error) => step("throw", error),
    });
  }

  function over<Api extends object>(shape: Api, route: Route): Api {
    function answer(name: string, args: unknown[]): unknown {
      if (name === "configure") return undefined;
      if (name === "map") {
        const maps = new Map<object, object>();
        function target(): object {
          const parent = route.target(name, args) as Calls;
          if (!maps.has(parent)) maps.set(parent, parent.map!(...args) as object);
          return maps.get(parent)!;
        }
        return over(target(), { target });
      }
      return (opensStream(name, args) ? stream : call)(route, name, args);
    }
    return Object.fromEntries(
      Object.keys(shape).map((name) => [name, (...args: unknown[]) => answer(name, args)]),
    ) as Api;
  }

  return {
    over,
    reroute: () => streams.forEach(({ reroute }) => reroute()),
    close() {
      isClosed = true;
      for (const { close } of streams) close();
      return Promise.allSettled(waiting);
    },
  };
}
