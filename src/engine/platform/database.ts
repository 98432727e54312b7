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
  /** Puts a new attempt in the place of the shared one. */
  replace(attempt: Promise<T>): Promise<T>;
}

/**
 * Opens something with a connection at the first call and shares it, until it fails. On a full disk Chromium closes a
 * connection for good and Firefox refuses its next write, so the call after that gets a new one.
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
  // Captured, so that it runs before the transaction's own listener lets the next write begin.
  db.addEventListener("abort", onAbort, { capture: true });
}
