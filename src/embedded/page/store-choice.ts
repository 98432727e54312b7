/**
 * Chooses between the extension's store and the site's own. The extension keeps a site's personal and unpublished
 * events apart from other sites', but knows nothing of the site's accounts. So the first account that uses the
 * extension's store keeps it, and from then on the guest and every other account use the site's own. A page with no
 * signer goes on using it, as in release 1.1.0, until that account logs out.
 */
import type { EventStoreApi, NostrDB } from "../../shared/api.ts";
import { hasKey, PUBLIC } from "../messages.ts";
import { unsentWrites } from "./account-state.ts";
import { eraseShared, openSharedStore } from "./shared-store.ts";
import {
  HANDED_OVER,
  HAS_ACCOUNT_DATA,
  readNote,
  restoreNotes,
  SHARED_STORE_LEFT,
  SHARED_STORE_OWNER,
  writeNote,
} from "./site-notes.ts";

export interface StoreChoice {
  /** What a call must wait for before `current` is right, if anything. */
  ready(): Promise<unknown> | undefined;
  current(): EventStoreApi;
  switchedFrom(previous: string): void;
  wipe(account: string, step: "check" | "erase"): Promise<void>;
}

export interface ChoiceParts {
  extension: NostrDB | undefined;
  access: Promise<string> | undefined;
  own: NostrDB;
  account(): string;
  usesOwnRelays(): boolean;
  startOwn(): void;
}

export function createStoreChoice(parts: ChoiceParts): StoreChoice {
  const { extension, access, own, account, usesOwnRelays, startOwn } = parts;
  let isAllowed = false;
  let shared: EventStoreApi | undefined;
  let pending: Promise<unknown> | undefined;
  /** The owner, once this page has been in its account. It also serves a page that cannot use `localStorage`. */
  let claimedBy: string | undefined;

  function mayShare(name = account()): boolean {
    if (!isAllowed) return false;
    const owner = readNote(SHARED_STORE_OWNER) ?? claimedBy;
    if (hasKey(name) && !claimedBy && (owner ?? name) === name) {
      writeNote(SHARED_STORE_OWNER, (claimedBy = name));
      writeNote(HAS_ACCOUNT_DATA, "1");
    }
    return !owner || owner === name || (name === PUBLIC && !claimedBy && !readNote(SHARED_STORE_LEFT));
  }

  function waitFor(work: Promise<unknown>): void {
    const done: Promise<unknown> = work.then(() => (pending === done ? (pending = undefined) : pending));
    pending = done;
  }

  function current(): EventStoreApi {
    if (!mayShare()) return own;
    if (!shared) {
      const { store, ready } = openSharedStore({ extension: extension!, own, usesOwnRelays, isInUse: mayShare });
      shared = store;
      waitFor(ready);
    }
    return shared;
  }

  function choose(answer: string): void {
    isAllowed = answer === "allowed";
    if (current() !== own) return;
    if (extension && !isAllowed) writeNote(HANDED_OVER, null);
    startOwn();
  }

  if (access) waitFor(Promise.all([access, restoreNotes()]).then(([answer]) => choose(answer)));
  else choose("blocked");

  return {
    ready: () => pending,
    current,
    switchedFrom(previous) {
      if (previous !== account() && previous === readNote(SHARED_STORE_OWNER)) writeNote(SHARED_STORE_LEFT, "1");
    },
    async wipe(name, step) {
      await pending;
      if (!mayShare(name)) return;
      if (step === "erase") await eraseShared(extension!);
      else if ((await extension!.unpublished?.())?.length) throw unsentWrites();
    },
  };
}
