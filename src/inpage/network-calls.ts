/** `load`, `listen` and `broadcast` as a page calls them. The engine checks the options' values. */
import type { BroadcastResult, EventStoreApi, ListenStatus, LoadOptions, NostrEvent } from "../shared/api.ts";
import { LarderError } from "../shared/errors.ts";
import type { Method } from "../shared/messages.ts";
import { rejectUnknownOptions } from "../shared/options.ts";
import { encodeEvent, encodeFilters, encodeValues } from "./encode.ts";
import type { Link } from "./link.ts";
import { createLogIns } from "./log-ins.ts";
import { checkSignal, openStream, type Source } from "./stream.ts";

const LISTEN_OPTIONS = ["routing", "relays", "auth", "signal"];
const MOST_UNREAD_STATES = 100;

/** Released calls ignore a second argument that is not an object, so that `events.map(db.broadcast)` works. */
const optionsIn = (given: unknown): LoadOptions => (typeof given === "object" && given !== null ? given : {});

export function createNetworkCalls(link: Link): Pick<EventStoreApi, "load" | "listen" | "broadcast"> {
  const logIn = createLogIns(link);

  /** Calls `use` with the options as JSON. Without `auth` it does so at once, which keeps the order of a page's calls. */
  function withOptions<T>({ routing, relays, auth }: LoadOptions, use: (options: string) => T): T | Promise<T> {
    const encoded = encodeValues(routing, relays);
    return auth ? logIn(auth).then((pubkey) => use(`[${encoded},"${pubkey}"]`)) : use(`[${encoded},null]`);
  }

  function call<T>(method: Method, options: LoadOptions, args: (options: string) => string): Promise<T> {
    const { signal } = options;
    checkSignal(signal);
    signal?.throwIfAborted();
    let abort!: () => void;
    return new Promise<T>((resolve, reject) => {
      let leave: (() => void) | undefined;
      abort = (): void => {
        leave?.();
        reject(signal!.reason as Error);
      };
      signal?.addEventListener("abort", abort);
      const sent = withOptions(options, (encoded) => {
        if (signal?.aborted) return;
        leave = link.open({ method, args: () => args(encoded), result: (value) => resolve(value as T), error: reject });
      });
      Promise.resolve(sent).catch(reject);
    }).finally(() => signal?.removeEventListener("abort", abort));
  }

  return {
    async load(filters: unknown, given?: unknown) {
      const [json, options] = [encodeFilters(filters), optionsIn(given)];
      const strict = Boolean(options.strict);
      const events = await call<NostrEvent[] | null>("load", options, (encoded) => `[${json},${encoded},${strict}]`);
      // A site without access gets an empty answer, which `strict` must not take for a complete one.
      if (events || !strict) return events ?? [];
      throw new LarderError("PermissionDenied", "The user has not allowed this site to use the event store.");
    },
    async broadcast(event: unknown, given?: unknown) {
      const json = encodeEvent(event);
      return call<BroadcastResult>("broadcast", optionsIn(given), (encoded) => `[${json},${encoded}]`);
    },
    listen(filters, given) {
      const options = optionsIn(given);
      function prepare(): Source<ListenStatus, ListenStatus> | Promise<Source<ListenStatus, ListenStatus>> {
        rejectUnknownOptions("listen", given, LISTEN_OPTIONS);
        const json = encodeFilters(filters);
        /** When the first status arrived. After a restart, the new engine fetches the events since then. */
        let since: number | null = null;
        return withOptions(options, (encoded) => ({
          method: "listen",
          args: () => `[${json},${encoded},${since}]`,
          mostUnread: MOST_UNREAD_STATES,
          items(status: ListenStatus): ListenStatus[] {
            since ??= Math.floor(Date.now() / 1000);
            return [status];
          },
        }));
      }
      return openStream(link, prepare, options.signal);
    },
  };
}
