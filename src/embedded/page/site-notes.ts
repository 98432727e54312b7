/** The few facts that a page needs before the engine has started. They are kept in `localStorage`, and may be missing. */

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

/** Null if there is no such note, and undefined in a worker or where the browser's settings block `localStorage`. */
export function readNote(name: string): string | null | undefined {
  try {
    return localStorage.getItem(name);
  } catch {
    return undefined;
  }
}

export function writeNote(name: string, value: string | null): void {
  try {
    if (value === null) localStorage.removeItem(name);
    else localStorage.setItem(name, value);
  } catch {
    // `readNote` will say that it does not know.
  }
}
