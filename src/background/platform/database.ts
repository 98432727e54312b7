import { openDB, type DBSchema, type IDBPDatabase, type OpenDBCallbacks } from "idb";
import { LarderError } from "../../shared/errors.ts";

export async function openDatabase<Schema extends DBSchema>(
  name: string,
  version: number,
  upgrade: NonNullable<OpenDBCallbacks<Schema>["upgrade"]>,
): Promise<IDBPDatabase<Schema>> {
  try {
    return await openDB<Schema>(name, version, { upgrade });
  } catch (error) {
    if (!(error instanceof DOMException) || error.name !== "VersionError") throw error;
    throw new LarderError("NewerVersion", "A newer Larder wrote this data. Update Larder to open it; it is untouched.");
  }
}
