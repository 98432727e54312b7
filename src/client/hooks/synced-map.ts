/** One map as state: the last confirmed entries, with this page's unfinished writes shown over them. */
import type { Delivery, MapChange, SyncApi, SyncedMap } from "../../shared/api.ts";
import { observed, type Observed } from "./observed.ts";
import { awaitsKey, createReadFault, RECHECK_MS } from "./recovery.ts";

export interface MapState<T = unknown> {
  /** Empty while loading. It is a new object whenever an entry changes, and a value that stays is the same object. */
  entries: ReadonlyMap<string, T>;
  loading: boolean;
  /** No relay has accepted this page's latest write yet. */
  pending: boolean;
  error: Error | undefined;
}

/** Each shows its result at once. On failure it resolves to false, the old entries return and `error` says why. */
export interface MapWrites<T = unknown> {
  set: (key: string, value: T) => Promise<boolean>;
  remove: (key: string) => Promise<boolean>;
  clear: () => Promise<boolean>;
}

export interface SyncedEntries extends Observed<MapState> {
  writes: MapWrites;
}

type Entries = Map<string, unknown>;
type Edit = (entries: Entries) => unknown;

export const LOADING_MAP: MapState = { entries: new Map(), loading: true, pending: false, error: undefined };

/** `shown`, if `next` holds the same objects. */
function reuse(shown: ReadonlyMap<string, unknown>, next: Entries): ReadonlyMap<string, unknown> {
  const isSame =
    shown.size === next.size && [...next].every(([key, value]) => shown.has(key) && shown.get(key) === value);
  return isSame ? shown : next;
}

/** `connect` throws if there is no provider. */
export function syncedMap(connect: () => SyncApi, name: string, secret: string | undefined): SyncedEntries {
  const map = (): SyncedMap => connect().map(name, { secret });
  const fault = createReadFault();
  let confirmed: Entries = new Map();
  const unfinished = new Set<Edit>();
  /** For each read under way, what has happened since it began, which its older answer must not undo. */
  const sinceRead = new Set<Edit[]>();
  let undelivered = false;
  let writesDone = 0;
  let writeError: Error | undefined;
  let watching: AsyncGenerator<MapChange, void> | undefined;
  let showing = false;
  let nextRead: Promise<void> | undefined;
  let readsBegun = 0;
  let newestRead = 0;

  function show(change: Partial<MapState> = {}): void {
    const next = new Map(confirmed);
    for (const edit of unfinished) edit(next);
    const entries = reuse(state.snapshot().entries, next);
    state.update({ entries, pending: undelivered || unfinished.size > 0, error: writeError ?? fault.error, ...change });
  }

  /** A download brings its changes one by one, and the map is copied once for all of them. */
  function showSoon(): void {
    if (!showing) setTimeout(() => ((showing = false), show()));
    showing = true;
  }

  function confirm(edit: Edit): void {
    edit(confirmed);
    for (const edits of sinceRead) edits.push(edit);
  }

  /** The value that is held, if it equals this one. */
  function settled(key: string, value: unknown): unknown {
    return JSON.stringify(confirmed.get(key)) === JSON.stringify(value) ? confirmed.get(key) : value;
  }

  function failRead(error: Error): void {
    fault.fail(error);
    show({ loading: false });
  }

  async function watch(): Promise<void> {
    const stream = map().watch();
    watching = stream;
    try {
      for await (const { key, value, deleted } of stream) {
        confirm((entries) => (deleted ? entries.delete(key) : entries.set(key, settled(key, value))));
        showSoon();
      }
    } finally {
      if (watching === stream) watching = undefined;
    }
  }

  async function read(): Promise<void> {
    const edits: Edit[] = [];
    const turn = ++readsBegun;
    sinceRead.add(edits);
    try {
      const entries = new Map((await map().entries()).map(([key, value]) => [key, settled(key, value)]));
      for (const edit of edits) edit(entries);
      if (turn > newestRead) [confirmed, newestRead] = [entries, turn];
      fault.clear();
      show({ loading: false });
    } catch (error) {
      failRead(error as Error);
    }
    sinceRead.delete(edits);
  }

  /** Writes that end together share one read. */
  function readAfterWrite(): Promise<void> {
    nextRead ??= new Promise((resolve) => setTimeout(resolve)).then(() => ((nextRead = undefined), read()));
    return nextRead;
  }

  function open(): void {
    if (!watching) watch().catch(failRead);
    void read();
  }

  async function recheck(): Promise<void> {
    if ((fault.isDue(watching !== undefined) ?? !watching) && sinceRead.size === 0) open();
    if (!undelivered && !awaitsKey(writeError)) return;
    const asked = writesDone;
    const { pending, ready } = await connect().getStatus();
    if (ready && awaitsKey(writeError)) writeError = undefined;
    if (pending === 0 && writesDone === asked) undelivered = false;
    show();
  }

  async function write(edit: Edit, send: (map: SyncedMap) => Promise<Delivery>): Promise<boolean> {
    unfinished.add(edit);
    writeError = undefined;
    show();
    const failure = await (async () => send(map()))().then(
      ({ status }) => void (undelivered ||= status === "pending"),
      (error: Error) => (writeError = error),
    );
    writesDone++;
    // Writes end in any order, and another device's may have come between: the provider knows which one won.
    if (!failure) await readAfterWrite();
    unfinished.delete(edit);
    show();
    return !failure;
  }

  const state = observed(LOADING_MAP, () => {
    open();
    const timer = setInterval(() => recheck().catch(failRead), RECHECK_MS);
    return () => {
      clearInterval(timer);
      watching?.return().catch(() => {});
      watching = undefined;
    };
  });

  const writes: MapWrites = {
    set: (key, value) =>
      write(
        (entries) => entries.set(key, value),
        (map) => map.set(key, value),
      ),
    remove: (key) =>
      write(
        (entries) => entries.delete(key),
        (map) => map.delete(key),
      ),
    clear: () =>
      write(
        (entries) => entries.clear(),
        (map) => map.clear(),
      ),
  };
  return { subscribe: state.subscribe, snapshot: state.snapshot, writes };
}
