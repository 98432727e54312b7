import type { Changes, Filter, NostrDB } from "../shared/api.ts";

export interface ChangeHandlers {
  /** The first call is the stored result, even when it is empty. */
  change(changes: Changes, first: boolean): void;
  /** The provider ended the stream: with an error, or without one when the site has no access. */
  end(error?: Error): void;
}

export const reportsRemovals = (db: NostrDB): boolean => typeof db.changes === "function";

/** For a provider with NIP-DB's own calls alone. */
async function* additions(db: NostrDB, filters: Filter[]): AsyncGenerator<Changes, void> {
  const stored = await db.query(filters);
  const known = new Set(stored.map(({ id }) => id));
  yield { added: stored, removed: [] };
  for await (const event of db.subscribe(filters)) {
    if (known.has(event.id)) continue;
    known.add(event.id);
    yield { added: [event], removed: [] };
  }
}

/** Follows a query. No handler runs after the returned function was called. */
export function followChanges(db: NostrDB, filters: Filter[], handlers: ChangeHandlers): () => void {
  const stream = reportsRemovals(db) ? db.changes(filters) : additions(db, filters);
  let open = true;

  async function read(): Promise<void> {
    let first = true;
    for await (const changes of stream) {
      if (!open) return;
      handlers.change(changes, first);
      first = false;
    }
  }

  read().then(
    () => open && handlers.end(),
    (error: Error) => open && handlers.end(error),
  );
  return () => {
    open = false;
    stream.return().catch(() => {});
  };
}
