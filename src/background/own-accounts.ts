/** The user's own Nostr accounts, whose events the store must never evict. */
import type { Platform, Setting } from "../engine/platform/contract.ts";
import type { ExtensionKeyring } from "../engine/signer/contract.ts";
import type { EventStore } from "../engine/store/contract.ts";
import type { AccountCalls } from "../shared/dashboard/accounts.ts";
import { LarderError } from "../shared/errors.ts";
import { isHex32 } from "../shared/hex.ts";

/** The accounts besides that of the current key. */
export const namedAccounts = (platform: Platform): Setting<{ version: number; pubkeys: string[] }> =>
  platform.setting("own-accounts", { version: 1, pubkeys: [] as string[] });

export function createOwnAccounts(platform: Platform, store: EventStore, keyring: ExtensionKeyring): AccountCalls {
  const events = store.dashboard;
  const named = namedAccounts(platform);

  async function edit(change: (pubkeys: string[]) => string[]): Promise<void> {
    await named.update((stored) => ({ ...stored, pubkeys: change(stored.pubkeys) }));
    platform.notify("accounts");
  }

  const remember = (pubkey: string): Promise<void> => edit((pubkeys) => [...new Set([...pubkeys, pubkey])]);

  const calls: AccountCalls = {
    async list() {
      const [current, { pubkeys }] = await Promise.all([keyring.pubkey(), named.get()]);
      const all = new Set(current ? [current, ...pubkeys] : pubkeys);
      return [...all].map((pubkey) => ({ pubkey, isCurrentKey: pubkey === current }));
    },
    async add(pubkey) {
      if (!isHex32(pubkey)) throw new LarderError("InvalidKey", "An account must be given as a hex public key.");
      await remember(pubkey);
      const { bannedAuthors } = await events.settings();
      if (!bannedAuthors.includes(pubkey)) return;
      await events.configure({ bannedAuthors: bannedAuthors.filter((other) => other !== pubkey) });
    },
    remove: (pubkey) => edit((pubkeys) => pubkeys.filter((other) => other !== pubkey)),
  };

  // Released apps rely on removing their user's events, so that is refused only for authors that the user protects.
  store.protect(async () => ({ authors: (await calls.list()).map(({ pubkey }) => pubkey), removable: true }));
  keyring.onChange(() => platform.notify("accounts"));
  // An account is still the user's when Larder gives up its secret. A key that only ever synced is not worth listing.
  keyring.onSecretDropped(async (pubkey, reason) => {
    // A store that cannot be read must not stop a change of key, and may well hold such events.
    const hasEvents = (): Promise<boolean> => events.count([{ authors: [pubkey] }]).then(Boolean, () => true);
    if (reason === "root" || (await hasEvents())) await remember(pubkey);
  });
  return calls;
}
