/** Reading the provider's streams through handlers. */
import type { Changes, Filter, NostrEvent } from "../shared/api.ts";
import type { AnyProvider } from "./nip-db.ts";

interface Stream<Item> {
  next(): Promise<IteratorResult<Item, void>>;
  return(): Promise<unknown>;
}

/** Reads a stream until it ends or the returned function is called, after which neither handler runs. */
export function readStream<Item>(
  stream: Stream<Item>,
  onItem: (item: Item) => void,
  onEnd: (error?: Error) => void,
): () => void {
  let isOpen = true;

  async function read(): Promise<undefined> {
    for (let step; !(step = await stream.next()).done && isOpen;) onItem(step.value);
  }

  function close(): void {
    isOpen = false;
    stream.return().catch(() => {});
  }

  const end = (error?: Error): unknown => isOpen && (close(), onEnd(error));
  read().then(end, end);
  return close;
}

/** Emulates `changes` on a provider that has only the standard NIP-DB calls. It reports no removals. */
function additions(db: AnyProvider, filters: Filter[]): Stream<Changes> {
  let events: AsyncGenerator<NostrEvent, void> | undefined;

  async function* read(): AsyncGenerator<Changes, void> {
    const added = await db.query(filters);
    const known = new Set(added.map((event) => event.id));
    yield { added, removed: [] };
    for await (const event of (events = db.subscribe(filters))) {
      if (known.size < known.add(event.id).size) yield { added: [event], removed: [] };
    }
  }

  const changes = read();
  return {
    next: () => changes.next(),
    // A generator that is waiting for an event handles `return` only after that event, so the inner stream is ended.
    return: () => (events ?? changes).return(),
  };
}

/**
 * Follows a query until the returned function is called. The first change is the stored result, even when it is empty.
 * `onEnd` gets no error if the stream ended because the site has no access.
 */
export function followChanges(
  db: AnyProvider,
  filters: Filter[],
  onChange: (changes: Changes, isStored: boolean) => void,
  onEnd: (error?: Error) => void,
): () => void {
  let count = 0;
  return readStream(db.changes?.(filters) ?? additions(db, filters), (item) => onChange(item, !count++), onEnd);
}
