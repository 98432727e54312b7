/** Keeps the events of the user's own keys from being evicted, or removed by a site. */
import type { ExtensionKeyring } from "../engine/signer/contract.ts";
import type { EventStore } from "../engine/store/contract.ts";

/**
 * The current key is always protected. An account whose secret Larder gives up is still the user's, so it moves to the
 * list of protected authors, where the user can see and remove it.
 */
export function protectOwnAccounts(store: EventStore, keyring: ExtensionKeyring): void {
  const events = store.dashboard;
  store.protect(async () => {
    const pubkey = await keyring.pubkey();
    return { authors: pubkey ? [pubkey] : [] };
  });
  keyring.onSecretDropped(async (pubkey, reason) => {
    // A key that only ever synced app data has no events to protect.
    if (reason === "replaced" && (await events.count([{ authors: [pubkey] }])) === 0) return;
    const { protectedAuthors } = await events.settings();
    if (!protectedAuthors.includes(pubkey)) await events.configure({ protectedAuthors: [...protectedAuthors, pubkey] });
  });
}
