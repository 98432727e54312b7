/** What the app holds: each call goes to the provider that is to answer it, and `close` ends them all. */
import { isHandlers } from "../../inpage/store-calls.ts";
import { streamOf } from "../../inpage/stream.ts";
import type { StreamHandlers } from "../../shared/api.ts";
import { closedError } from "./worker-transport.ts";

type Call = (...args: unknown[]) => unknown;
type Calls = Record<string, Call>;
type Stream = AsyncGenerator<unknown, void> & { close?(): void };

export interface Facade {
  /** An object with the calls of `shape`, which `target` answers. Calls wait for a target that is a promise. */
  over<Api extends object>(shape: Api, target: Api | Promise<Api>): Api;
  /** Ends the open streams. Later calls reject. */
  close(): void;
}

export function createFacade(): Facade {
  const streams = new Set<() => void>();
  let isClosed = false;

  function stream(name: string, opened: Promise<Stream>, options: StreamHandlers | undefined): unknown {
    const forget = (): boolean => streams.delete(close);
    function close(): void {
      forget();
      opened.then((source): unknown => (source.close ? source.close() : source.return())).catch(() => {});
    }
    streams.add(close);
    opened.catch(forget);
    options?.signal?.addEventListener?.("abort", forget, { once: true });
    if (name !== "changes" && name !== "watch" && options && isHandlers(options)) {
      opened.catch((error: Error) => options.error?.(error));
      return { close };
    }
    const step =
      (method: "next" | "return" | "throw") =>
      async (value?: unknown): Promise<IteratorResult<unknown, void>> => {
        let result: IteratorResult<unknown, void> | undefined;
        try {
          return (result = await (await opened)[method](value as never));
        } finally {
          if (result?.done !== false) forget();
        }
      };
    return streamOf({ next: step("next"), return: step("return"), throw: step("throw") });
  }

  function over<Api extends object>(shape: Api, target: Api | Promise<Api>): Api {
    let known = target instanceof Promise ? undefined : (target as Calls);
    const later = Promise.resolve(target).then((api) => (known = api as Calls));

    function call(name: string, args: unknown[]): unknown {
      if (name === "configure") return undefined;
      if (name === "map") {
        const inner = known!.map!(...args) as object;
        return over(inner, inner);
      }
      const run = (api: Calls): unknown => api[name]!(...args);
      const result = isClosed ? Promise.reject(closedError()) : known ? run(known) : later.then(run);
      const isStream = name === "filters" ? args[1] : ["subscribe", "changes", "watch"].includes(name);
      return isStream ? stream(name, Promise.resolve(result as Stream), args[1] as StreamHandlers) : result;
    }

    return Object.fromEntries(
      Object.keys(shape).map((name) => [name, (...args: unknown[]) => call(name, args)]),
    ) as Api;
  }

  return {
    over,
    close() {
      isClosed = true;
      for (const close of streams) close();
    },
  };
}
