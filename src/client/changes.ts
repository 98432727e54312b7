import type { Changes, Filter } from "../shared/api.ts";
import { FINAL_WAIT_MS, withoutWaiting, type Skip } from "./deadline.ts";
import type { AnyProvider } from "./nip-db.ts";

export interface ChangeHandlers {
  /** The first call is the stored result, even when it is empty. */
  change(changes: Changes, first: boolean): void;
  /** The stored result waits for the user or on a stuck store. It may still come. */
  delayed(reason: Skip): void;
  /** The provider ended the stream: with an error, or without one when the site has no access. */
  end(error?: Error): void;
}

type ChangeStream = Pick<AsyncGenerator<Changes, void>, "next" | "return">;

/** For a provider with NIP-DB's own calls alone. */
function additions(db: AnyProvider, filters: Filter[]): ChangeStream {
  let events: ReturnType<AnyProvider["subscribe"]> | undefined;

  async function* read(): AsyncGenerator<Changes, void> {
    const stored = await db.query(filters);
    const known = new Set(stored.map(({ id }) => id));
    yield { added: stored, removed: [] };
    events = db.subscribe(filters);
    for await (const event of events) {
      if (known.has(event.id)) continue;
      known.add(event.id);
      yield { added: [event], removed: [] };
    }
  }

  const changes = read();
  return {
    next: () => changes.next(),
    // A generator that waits for an event would not hear its `return` before that event came.
    return: () => (events?.return(undefined).catch(() => {}), changes.return()),
  };
}

/** Follows a query. No handler runs after the returned function was called. */
export function followChanges(db: AnyProvider, filters: Filter[], handlers: ChangeHandlers): () => void {
  const stream: ChangeStream = typeof db.changes === "function" ? db.changes(filters) : additions(db, filters);
  let open = true;

  async function read(): Promise<void> {
    const stored = stream.next();
    const { skipped } = await withoutWaiting(db, stored, FINAL_WAIT_MS);
    if (skipped && open) handlers.delayed(skipped);
    for (let step = await stored, first = true; open && !step.done; first = false) {
      handlers.change(step.value, first);
      step = await stream.next();
    }
  }

  function close(): void {
    open = false;
    stream.return().catch(() => {});
  }

  read()
    .then(
      () => open && handlers.end(),
      (error: Error) => open && handlers.end(error),
    )
    .finally(close);
  return close;
}
