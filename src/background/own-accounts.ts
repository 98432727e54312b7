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

  // Released apps rely on being able to remove their user's events. These authors are therefore safe from eviction but
  // not from `remove`, unlike the authors that the user protects explicitly.
  store.protect(async () => ({ authors: (await calls.list()).map(({ pubkey }) => pubkey), removable: true }));
  keyring.onChange(() => platform.notify("accounts"));
  // An account still belongs to the user after Larder drops its secret key, so it stays on the list. A key that was
  // used only for sync has no events and is not listed.
  keyring.onSecretDropped(async (pubkey, reason) => {
    // If the store cannot be read, assume that it has such events. The failure must not stop the change of key.
    const hasEvents = (): Promise<boolean> => events.count([{ authors: [pubkey] }]).then(Boolean, () => true);
    if (reason === "root" || (await hasEvents())) await remember(pubkey);
  });
  return calls;
}
