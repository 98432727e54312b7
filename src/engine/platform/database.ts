import { openDB, type DBSchema, type IDBPDatabase, type OpenDBCallbacks } from "idb";
import { LarderError } from "../../shared/errors.ts";
import { ensureRoom } from "./disk-room.ts";

export async function openDatabase<Schema extends DBSchema>(
  name: string,
  version: number,
  upgrade: NonNullable<OpenDBCallbacks<Schema>["upgrade"]>,
): Promise<IDBPDatabase<Schema>> {
  try {
    return await openDB<Schema>(name, version, { upgrade });
  } catch (error) {
    if (!(error instanceof DOMException)) throw error;
    // Chromium cannot open a database on a full disk, and does not say why.
    if (error.name === "UnknownError") await ensureRoom();
    if (error.name !== "VersionError") throw error;
    throw new LarderError("NewerVersion", "A newer Larder wrote this data. Update Larder to open it; it is untouched.");
  }
}

export interface Reopenable<T> {
  get(): Promise<T>;
  /** Replaces the shared connection with a new attempt to open it. */
  replace(attempt: Promise<T>): Promise<T>;
}

/**
 * Opens a database connection on first use, and shares it until it breaks. The next call then opens a new one. This is
 * for a full disk, on which Chromium closes a connection permanently and Firefox refuses its next write.
 */
export function reopenable<T, Schema extends DBSchema>(
  open: () => Promise<T>,
  databaseOf: (opened: T) => IDBPDatabase<Schema>,
): Reopenable<T> {
  let current: Promise<T> | undefined;
  function replace(attempt: Promise<T>): Promise<T> {
    function forget(): void {
      if (current === attempt) current = undefined;
    }
    attempt.then((opened) => onBroken(databaseOf(opened), forget), forget);
    return (current = attempt);
  }
  return { get: () => current ?? replace(open()), replace };
}

export function connection<Schema extends DBSchema>(
  open: () => Promise<IDBPDatabase<Schema>>,
): () => Promise<IDBPDatabase<Schema>> {
  return reopenable(open, (db) => db).get;
}

function onBroken<Schema extends DBSchema>(db: IDBPDatabase<Schema>, run: () => void): void {
  db.addEventListener("close", run);
  function onAbort({ target }: Event): void {
    if ((target as IDBTransaction).error?.name === "QuotaExceededError") run();
  }
  // Listens in the capture phase, so that it runs before the transaction's own listener lets the next write begin.
  db.addEventListener("abort", onAbort, { capture: true });
}
