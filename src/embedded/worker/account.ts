/** The services of one account. Each has its own databases, relays and publish queue, so that no two can mix. */
import { generateSecretKey, getPublicKey } from "nostr-tools/pure";
import type { Platform } from "../../engine/platform/contract.ts";
import { createListeners } from "../../engine/platform/listeners.ts";
import { createSerial } from "../../engine/platform/serial.ts";
import { createLocalSigner, type Signer } from "../../engine/protocol/local-signer.ts";
import { createServices, type Core, type Services } from "../../engine/services.ts";
import type { EventStore } from "../../engine/store/contract.ts";
import type { SyncKeyring } from "../../engine/sync/contract.ts";
import { LarderError } from "../../shared/errors.ts";
import { once } from "../../shared/once.ts";
import { GUEST, hasKey } from "../messages.ts";
import { platformFor } from "./account-platform.ts";
import type { Ownership } from "./ownership.ts";
import type { SitePlatform } from "./platform.ts";
import { chosenRelays, hasRelay } from "./relay-choice.ts";
import { createTabSigner } from "./tab-signer.ts";
import type { Tab } from "./tab.ts";

export const MOST_RELAYS = 50;

export interface SiteCore extends Core {
  platform: SitePlatform;
}

export interface Account {
  services: Services;
  /** Counts a tab among the account's users until it leaves. Resolves once the relays are set. */
  use(tab: Tab): Promise<unknown>;
  /** Brings the relays in line with the edits, and with the options of the account's tabs. */
  setRelays(): Promise<void>;
  /** Stops asking the tabs' signers, and drops the plaintexts in memory. Signed writes go on being sent. */
  lock(): void;
  /** Ends all work for good, and closes the databases. */
  stop(): void;
  /** Rejects when the account is stopped. */
  stopped: Promise<never>;
}

export interface AccountParts {
  core: SiteCore;
  ownership: Ownership;
  /** Asks the signers that have not yet told their key, and has the tabs of this account `use` it. */
  findHolders(): Promise<unknown>;
}

export const loggedOutError = (): Error => new LarderError("SignerNotSet", "The account has been logged out.");

/** The guest's key never leaves the device. It exists so that a guest's data takes the same paths as an account's. */
function guestSigner(platform: Platform): () => Promise<Signer> {
  const stored = platform.setting<Uint8Array | null>("guest key", null);
  return once(async () => {
    const secret = (await stored.get()) ?? (await stored.update((key) => key ?? generateSecretKey()))!;
    return createLocalSigner(secret, getPublicKey(secret));
  });
}

async function noSigner(): Promise<never> {
  throw new LarderError(
    "SignerNotSet",
    `Sync needs a key. Give openLarder the option "signer" or "guest", or install or update the Larder extension.`,
  );
}

export function createAccount(name: string, { core, ownership, findHolders }: AccountParts): Account {
  const life = new AbortController();
  const platform = platformFor(core.platform, name, life.signal);
  /** The one that called last comes last. */
  const users = new Set<Tab>();
  const changes = createListeners();
  const serial = createSerial();
  let relaysSet: Promise<void> | undefined;

  const holders = { tabs: users, find: findHolders };
  const tabSigner = hasKey(name) && createTabSigner(name, holders, core.signatures, platform.clock);
  const signer = tabSigner ? async () => tabSigner : name === GUEST ? guestSigner(platform) : noSigner;
  const keyring: SyncKeyring = {
    onDemand: true,
    guest: name === GUEST,
    signer,
    pubkey: async () => (signer === noSigner ? null : (await signer()).pubkey),
    onChange: changes.add,
    guardUnsent() {},
  };
  const store: EventStore = {
    ...core.store,
    protect: (source) => core.store.protect(async () => (life.signal.aborted ? {} : source())),
  };
  const services = createServices({ ...core, platform, store }, () => keyring);
  const { relays } = services;
  const stopped = new Promise<never>((_, reject) => (life.signal.onabort = () => reject(loggedOutError())));
  stopped.catch(() => {});

  async function alignRelays(): Promise<void> {
    // The guest's sync uses no relay, and adding one would connect to it.
    if (name === GUEST) return;
    const current = await relays.urls();
    // With no tab to say otherwise, unsent writes go to the relays that they were written for.
    const options = users.size > 0 ? [...users].flatMap(({ hello }) => hello.relays) : current;
    const wanted = chosenRelays(options, await ownership.relayEdits(name)).slice(0, MOST_RELAYS);
    // Of two spellings of an address the stored one stays, or the account's data would move from the relay to itself.
    await relays.replace(
      wanted.map((url) => current.find((stored) => hasRelay([stored], url)) ?? url),
      options,
    );
  }

  function setRelays(): Promise<void> {
    relaysSet = Promise.race([serial(alignRelays), stopped]);
    relaysSet.catch(() => (relaysSet = undefined));
    return relaysSet;
  }

  function join(tab: Tab): void {
    tab.signal.addEventListener("abort", () => {
      users.delete(tab);
      relaysSet = undefined;
    });
    relaysSet = undefined;
    // As after unlocking a key, whatever waited for a log-in at a relay is tried again.
    if (tabSigner && users.size === 0) queueMicrotask(changes.emit);
  }

  return {
    services,
    setRelays,
    stopped,
    async use(tab) {
      if (tab.signal.aborted) return relaysSet;
      if (!users.delete(tab)) join(tab);
      users.add(tab);
      return relaysSet ?? setRelays();
    },
    lock() {
      users.clear();
      changes.emit();
    },
    stop: () => life.abort(),
  };
}
