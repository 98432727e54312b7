/**
 * The few facts that a page needs before the engine has started. They are kept in `localStorage`, where every tab can
 * read them at once. Many apps clear it when the user logs out, so a page remembers what it has read, and the notes
 * that keep one account's events from another also have a copy in IndexedDB.
 */
import { askPageDatabase } from "../../shared/page-database.ts";

/** The site's own store has been handed over, so later pages need not wait to learn that it is empty. */
export const HANDED_OVER = "larder:handed-over";
/**
 * Some account has personal or unpublished events or relays of its own, so the store's answers depend on the key. The
 * value is "unknown" for as long as they have all been stored by pages that never learned their key.
 */
export const HAS_ACCOUNT_DATA = "larder:has-account-data";
/** The account to which this site's personal and unpublished events in the extension's store belong. */
export const SHARED_STORE_OWNER = "larder:shared-store-owner";
/** The owner has logged out or switched, so a page without a signer may no longer use the extension's store. */
export const SHARED_STORE_LEFT = "larder:shared-store-left";

const DATABASE = "larder-site-notes";
const COPIED = [SHARED_STORE_OWNER, SHARED_STORE_LEFT];
const remembered = new Map<string, string | null>();

/** Null if there is no such note, and undefined in a worker or where the browser's settings block `localStorage`. */
export function readNote(name: string): string | null | undefined {
  try {
    const value = localStorage.getItem(name) ?? remembered.get(name) ?? null;
    remembered.set(name, value);
    return value;
  } catch {
    return undefined;
  }
}

export function writeNote(name: string, value: string | null): void {
  remembered.set(name, value);
  if (COPIED.includes(name)) askPageDatabase(DATABASE, (records) => records.put(value, name)).catch(() => {});
  try {
    if (value === null) localStorage.removeItem(name);
    else localStorage.setItem(name, value);
  } catch {
    // `readNote` will say that it does not know.
  }
}

/** Brings back the notes about the extension's store, if the app has cleared `localStorage`. It never rejects. */
export async function restoreNotes(): Promise<void> {
  if (readNote(SHARED_STORE_OWNER)) return;
  for (const name of COPIED) {
    const value: unknown = await askPageDatabase(DATABASE, (records) => records.get(name)).catch(() => {});
    if (typeof value !== "string") return;
    writeNote(name, value);
    writeNote(HAS_ACCOUNT_DATA, "1");
  }
}

/** Whether an account has claimed the extension's store. It also looks at the copy, and never rejects. */
export const hasSharedStoreOwner = async (): Promise<boolean> =>
  Boolean(
    readNote(SHARED_STORE_OWNER) ??
    (await askPageDatabase(DATABASE, (records) => records.get(SHARED_STORE_OWNER)).catch(() => {})),
  );
