import type {
  AddOptions,
  Changes,
  Closable,
  EventStoreApi,
  Filters,
  NostrEvent,
  Sources,
  StreamHandlers,
  StreamOptions,
} from "../shared/api.ts";
import { LarderError } from "../shared/errors.ts";
import { isEphemeral } from "../shared/kinds.ts";
import type { Method } from "../shared/messages.ts";
import { encodeFilters, encodeValues } from "./encode.ts";
import { createIngest } from "./ingest.ts";
import type { Link } from "./link.ts";
import { createLookups } from "./lookups.ts";
import { createNetworkCalls } from "./network-calls.ts";
import { openStream } from "./stream.ts";

/**
 * One batch of a stream. `through` is the store's sequence number, from which a new worker resumes the stream.
 * `personal` says whether the site could see all personal events at that point.
 */
type Part = Changes & { through: number; personal: boolean };

/** When an event expires (NIP-40), in milliseconds since the epoch. */
function expiryOf({ tags }: NostrEvent): number {
  return Number(tags.find(([name]) => name === "expiration")?.[1]) * 1000 || Infinity;
}

/**
 * Runs an app's handler. If it throws, the error is reported as an event listener's would be, and the stream continues.
 */
function guarded(run: () => void): void {
  try {
    run();
  } catch (error) {
    reportError(error);
  }
}

export const isHandlers = (given: StreamHandlers): boolean =>
  !("signal" in Object(given)) || Boolean(given.event ?? given.error ?? given.complete);

/** Delivers a stream to callbacks. No handler runs after `close()` or an abort. */
function deliverTo(events: AsyncGenerator<NostrEvent, void>, handlers: StreamHandlers): Closable {
  let closed = false;
  const isOpen = (): boolean => !closed && !handlers.signal?.aborted;
  async function run(): Promise<void> {
    for await (const event of events) if (isOpen()) guarded(() => handlers.event?.(event));
  }
  run().then(
    () => isOpen() && guarded(() => handlers.complete?.()),
    (error: Error) => isOpen() && guarded(() => handlers.error?.(error)),
  );
  return {
    close(): void {
      closed = true;
      events.return().catch(() => {});
    },
  };
}

export function createStoreCalls(link: Link): EventStoreApi {
  const ingest = createIngest(link);

  const withFilters =
    <T>(method: Method) =>
    async (filters: Filters): Promise<T> =>
      link.call<T>(method, `[${encodeFilters(filters)}]`);
  const [lookUp, queryAlone] = [createLookups(link), withFilters<NostrEvent[]>("query")];
  const query = async (filters: Filters): Promise<NostrEvent[]> => lookUp(filters) ?? queryAlone(filters);

  function subscribe(filters: Filters, options?: StreamOptions): AsyncGenerator<NostrEvent, void> {
    return openStream<Part, NostrEvent>(
      link,
      () => {
        const json = encodeFilters(filters);
        let after: number | null = null;
        let sawPersonal = false;
        return {
          method: "subscribe",
          args: () => `[${json},${after},[],${sawPersonal}]`,
          sleepsUntil: () => Infinity,
          items({ added, through, personal }): NostrEvent[] {
            [after, sawPersonal] = [through, personal];
            return added;
          },
        };
      },
      options?.signal,
    );
  }

  function changes(filters: Filters, options?: StreamOptions): AsyncGenerator<Changes, void> {
    return openStream<Part, Changes>(
      link,
      () => {
        const json = encodeFilters(filters);
        /** The events that this stream has delivered and not removed: each id with its expiry time. */
        const held = new Map<string, number>();
        let after: number | null = null;
        let sawPersonal = false;
        return {
          method: "changes",
          args: () => `[${json},${after},${JSON.stringify([...held.keys()])},${sawPersonal}]`,
          sleepsUntil: () => [...held.values()].reduce((a, b) => Math.min(a, b), Infinity),
          weight: ({ added, removed }) => added.length + removed.length,
          items(part): Changes[] {
            const first = after === null;
            [after, sawPersonal] = [part.through, part.personal];
            const removed = part.removed.filter((id) => held.delete(id));
            const added = part.added.filter(({ id }) => !held.has(id));
            // Ephemeral events are not tracked. The store never holds them, so it never reports their removal.
            for (const event of added) if (!isEphemeral(event.kind)) held.set(event.id, expiryOf(event));
            return first || added.length + removed.length > 0 ? [{ added, removed }] : [];
          },
        };
      },
      options?.signal,
    );
  }

  async function* stored(result: Promise<NostrEvent[]>): AsyncGenerator<NostrEvent, void> {
    yield* await result;
  }

  return {
    add: (event, options?: AddOptions) => ingest(event, options).then(({ ok }) => ok),
    async addMany(events, options?: AddOptions) {
      if (!Array.isArray(events)) throw new LarderError("InvalidArgument", "addMany takes a list of events.");
      return Promise.all(Array.from(events, (event) => ingest(event, options)));
    },
    event: async (id) => (await query({ ids: [id] }))[0],
    async replaceable(kind, author, identifier) {
      const joined = identifier === undefined && lookUp({ kinds: [kind], authors: [author] });
      if (joined) return (await joined)[0];
      return (
        (await link.call<NostrEvent | null>("replaceable", `[${encodeValues(kind, author, identifier)}]`)) ?? undefined
      );
    },
    query,
    count: withFilters("count"),
    remove: withFilters("remove"),
    ...createNetworkCalls(link),
    lookup: (text, limit) => link.call("lookup", `[${encodeValues(text, limit)}]`),
    supports: () => link.call("supports", "[]"),
    access: () => link.call("access", "[]"),
    requestAccess: () => link.call("requestAccess", "[]"),
    sources: async (ids) =>
      (await link.call<Sources[] | null>("sources", `[${encodeValues(ids)}]`)) ??
      Array.from(ids, () => ({ relays: [], seenAt: null })),
    unpublished: () => link.call("unpublished", "[]"),
    discardUnpublished: (ids) => link.call("discardUnpublished", `[${encodeValues(ids)}]`),
    changes,
    subscribe: ((filters: Filters, handlers?: StreamHandlers) =>
      handlers && isHandlers(handlers)
        ? deliverTo(subscribe(filters, handlers), handlers)
        : subscribe(filters, handlers)) as EventStoreApi["subscribe"],
    filters: ((filters: Filters, handlers?: StreamHandlers) =>
      handlers ? deliverTo(stored(query(filters)), handlers) : query(filters)) as EventStoreApi["filters"],
    configure(): void {},
  };
}
