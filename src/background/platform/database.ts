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

/**
 * Opens a connection at the first call and shares it, until it fails. On a full disk Chromium closes a connection for
 * good and Firefox refuses its next write, so the call after that gets a new one.
 */
export function connection<Schema extends DBSchema>(
  open: () => Promise<IDBPDatabase<Schema>>,
): () => Promise<IDBPDatabase<Schema>> {
  let current: Promise<IDBPDatabase<Schema>> | undefined;
  return () => {
    if (current) return current;
    const attempt = open();
    function forget(): void {
      if (current === attempt) current = undefined;
    }
    attempt.then((db) => onBroken(db, forget), forget);
    return (current = attempt);
  };
}

export function onBroken<Schema extends DBSchema>(db: IDBPDatabase<Schema>, run: () => void): void {
  db.addEventListener("close", run);
  function onAbort({ target }: Event): void {
    if ((target as IDBTransaction).error?.name === "QuotaExceededError") run();
  }
  // Captured, so that it runs before the transaction's own listener lets the next write begin.
  db.addEventListener("abort", onAbort, { capture: true });
}
