/**
 * What an account owns outside its own databases: personal and unpublished events in the site's store, and relay edits.
 * Whatever was stored with no signer, and so everything from release 1.1.0, belongs to the site. Every account sees it,
 * until a page leaves an account, which then takes it along.
 */
import type { Platform } from "../../engine/platform/contract.ts";
import type { EventStore, Viewer } from "../../engine/store/contract.ts";
import { GUEST, hasKey, PUBLIC } from "../messages.ts";
import { mergeEdits, NO_EDITS, type RelayEdits } from "./relay-choice.ts";

export interface Ownership {
  /** The site's edits, followed by the account's. */
  relayEdits(account: string): Promise<RelayEdits>;
  hasOwnRelayEdits(account: string): Promise<boolean>;
  editRelays(account: string, change: (edits: RelayEdits) => RelayEdits): Promise<unknown>;
  /** Protects the events that this account has signed from eviction. */
  remember(account: string): Promise<void>;
  /** It is safe to repeat. */
  transfer(from: string, to: string): Promise<void>;
  forget(account: string): Promise<void>;
}

/** One name for every origin, so that a site's records do not depend on its address. */
const SITE = "self";

const holderOf = (account: string): string => (account === PUBLIC ? SITE : `account:${account}`);

export const viewerOf = (account: string): Viewer => ({ site: holderOf(account), inherits: SITE, seesPersonal: false });

/** The guest uses the site's relays, since its shared namespaces and its feed run on the site's connections. */
export const hasSiteRelays = (account: string): boolean => account === PUBLIC || account === GUEST;

export function createOwnership(platform: Platform, store: EventStore): Ownership {
  const siteEdits = platform.setting("relay edits", NO_EDITS);
  const accountEdits = platform.setting<Record<string, RelayEdits>>("relay edits by account", {});
  const known = platform.setting<string[]>("known accounts", []);
  store.protect(async () => ({ authors: await known.get(), removable: true }));

  const ownEdits = async (account: string): Promise<RelayEdits> =>
    hasSiteRelays(account) ? siteEdits.get() : ((await accountEdits.get())[account] ?? NO_EDITS);
  const hasOwnRelayEdits = async (account: string): Promise<boolean> => account in (await accountEdits.get());
  const editRelays: Ownership["editRelays"] = (account, change) =>
    hasSiteRelays(account)
      ? siteEdits.update(change)
      : accountEdits.update((all) => ({ ...all, [account]: change(all[account] ?? NO_EDITS) }));
  const dropEdits = (account: string): Promise<unknown> =>
    hasSiteRelays(account)
      ? siteEdits.update(() => NO_EDITS)
      : accountEdits.update((all) => Object.fromEntries(Object.entries(all).filter(([name]) => name !== account)));

  return {
    relayEdits: async (account) => mergeEdits(await siteEdits.get(), await ownEdits(account)),
    hasOwnRelayEdits,
    editRelays,
    async remember(account) {
      if (hasKey(account) && !(await known.get()).includes(account)) {
        await known.update((accounts) => [...new Set([...accounts, account])]);
      }
    },
    async transfer(from, to) {
      await store.transfer(holderOf(from), holderOf(to));
      const edits = await ownEdits(from);
      if (edits.added.length + edits.removed.length === 0 || (hasSiteRelays(from) && hasSiteRelays(to))) return;
      await editRelays(to, (own) => (hasSiteRelays(from) ? mergeEdits(edits, own) : mergeEdits(own, edits)));
      await dropEdits(from);
    },
    async forget(account) {
      await store.forget(holderOf(account));
      await dropEdits(account);
      await known.update((accounts) => accounts.filter((other) => other !== account));
    },
  };
}
