import type { Changes, Closable, EventStoreApi, Filters, NostrEvent, StreamHandlers } from "../shared/api.ts";
import { LarderError } from "../shared/errors.ts";
import { isEphemeral } from "../shared/kinds.ts";
import type { Method } from "../shared/messages.ts";
import { encodeEvent, encodeFilters, encodeValues } from "./encode.ts";
import { createIngest } from "./ingest.ts";
import type { Link } from "./link.ts";
import { openStream } from "./stream.ts";

/** `through` is the store's sequence number, from which a new worker goes on. */
type Part = Changes & { through: number };

/** An app's handler that throws is reported as any listener's would be, and the stream goes on. */
function guarded(run: () => void): void {
  try {
    run();
  } catch (error) {
    reportError(error);
  }
}

/** The callback form of earlier drafts. */
function feed(events: AsyncGenerator<NostrEvent, void>, handlers: StreamHandlers): Closable {
  let open = true;
  async function run(): Promise<void> {
    for await (const event of events) if (open) guarded(() => handlers.event?.(event));
  }
  run().then(
    () => open && guarded(() => handlers.complete?.()),
    (error: Error) => open && guarded(() => handlers.error?.(error)),
  );
  return {
    close(): void {
      open = false;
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
  const query = withFilters<NostrEvent[]>("query");

  function subscribe(filters: Filters): AsyncGenerator<NostrEvent, void> {
    return openStream<Part, NostrEvent>(link, () => {
      const json = encodeFilters(filters);
      let after: number | null = null;
      return {
        method: "subscribe",
        args: () => `[${json},${after},[]]`,
        items({ added, through }): NostrEvent[] {
          after = through;
          return added;
        },
      };
    });
  }

  function changes(filters: Filters): AsyncGenerator<Changes, void> {
    return openStream<Part, Changes>(link, () => {
      const json = encodeFilters(filters);
      const held = new Set<string>();
      let after: number | null = null;
      return {
        method: "changes",
        args: () => `[${json},${after},${JSON.stringify([...held])}]`,
        weight: ({ added, removed }) => added.length + removed.length,
        items(part): Changes[] {
          const first = after === null;
          after = part.through;
          const removed = part.removed.filter((id) => held.delete(id));
          const added = part.added.filter(({ id }) => !held.has(id));
          // Ephemeral events pass through: the store never held them, so it can never remove them.
          for (const { id, kind } of added) if (!isEphemeral(kind)) held.add(id);
          return first || added.length + removed.length > 0 ? [{ added, removed }] : [];
        },
      };
    });
  }

  async function* stored(result: Promise<NostrEvent[]>): AsyncGenerator<NostrEvent, void> {
    yield* await result;
  }

  return {
    add: (event) => ingest(event).then(({ ok }) => ok),
    async addMany(events) {
      if (!Array.isArray(events)) throw new LarderError("InvalidArgument", "addMany takes a list of events.");
      return Promise.all(Array.from(events, (event) => ingest(event)));
    },
    event: async (id) => (await query({ ids: [id] }))[0],
    replaceable: async (kind, author, identifier) =>
      (await link.call<NostrEvent | null>("replaceable", `[${encodeValues(kind, author, identifier)}]`)) ?? undefined,
    query,
    count: withFilters("count"),
    remove: withFilters("remove"),
    load: withFilters("load"),
    lookup: (text, limit) => link.call("lookup", `[${encodeValues(text, limit)}]`),
    broadcast: (event) => link.call("broadcast", `[${encodeEvent(event)}]`),
    supports: () => link.call("supports", "[]"),
    access: () => link.call("access", "[]"),
    changes,
    subscribe: ((filters: Filters, handlers?: StreamHandlers) =>
      handlers ? feed(subscribe(filters), handlers) : subscribe(filters)) as EventStoreApi["subscribe"],
    filters: ((filters: Filters, handlers?: StreamHandlers) =>
      handlers ? feed(stored(query(filters)), handlers) : query(filters)) as EventStoreApi["filters"],
    configure(): void {},
  };
}
