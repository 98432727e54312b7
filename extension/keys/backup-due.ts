/** Remembers that a key made here has no copy yet, so that the reminder outlives a closed popup. */
import { useEffect, useState } from "preact/hooks";

const ITEM = "key-backup-due/v1";

/** Takes the public key that needs a backup, or null once it has one. */
export function setBackupDue(pubkey: string | null): void {
  if (pubkey) localStorage.setItem(ITEM, pubkey);
  else localStorage.removeItem(ITEM);
  // The browser tells only the other pages.
  dispatchEvent(new StorageEvent("storage"));
}

export function useBackupDue(pubkey: string | null | undefined): boolean {
  const [due, setDue] = useState(() => localStorage.getItem(ITEM));
  useEffect(() => {
    const read = (): void => setDue(localStorage.getItem(ITEM));
    addEventListener("storage", read);
    return () => removeEventListener("storage", read);
  }, []);
  return due !== null && due === pubkey;
}
