/** The services of one public key: databases, relays and a publish queue of its own, so that no two accounts can mix. */
import { createListeners } from "../../engine/platform/listeners.ts";
import { createSerial } from "../../engine/platform/serial.ts";
import { createServices, type Core, type Services } from "../../engine/services.ts";
import type { Keyring } from "../../engine/signer/contract.ts";
import { LarderError } from "../../shared/errors.ts";
import { platformFor } from "./platform.ts";
import { chosenRelays, hasRelay, type RelayEdits } from "./relay-choice.ts";
import type { TabKey } from "./tab-key.ts";
import { createTabSigner, type Holder } from "./tab-signer.ts";
import { PUBLIC, type Tab } from "./tab.ts";

export const MOST_RELAYS = 50;

export interface Account {
  services: Services;
  /** Counts a tab among the account's until it leaves or changes its key. Resolves once the relays are set. */
  use(tab: Tab, key?: TabKey): Promise<unknown>;
  /** Brings the relays in line with the edits, and with the options of its tabs. */
  setRelays(): Promise<void>;
}

export interface AccountParts {
  core: Core;
  edits(): Promise<RelayEdits>;
  /** Asks the signers that have not yet said who they are, and has those of this key `use` the account. */
  findHolders(): Promise<unknown>;
}

export function createAccount(name: string, { core, edits, findHolders }: AccountParts): Account {
  const platform = platformFor(core.platform, name);
  /** The one that called last comes last. */
  const users = new Map<Tab, TabKey | undefined>();
  const changes = createListeners();
  const serial = createSerial();
  let relaysSet: Promise<void> | undefined;

  async function holders(isLogIn: boolean): Promise<Holder[]> {
    if (isLogIn && users.size === 0) await findHolders();
    return [...users.values()].flatMap((key) => key ?? []).reverse();
  }

  const signer = name === PUBLIC ? undefined : createTabSigner(name, holders, core.signatures);
  const keyring: Keyring = {
    onDemand: true,
    async signer() {
      if (signer) return signer;
      throw new LarderError(
        "SignerNotSet",
        `Sync needs a key. Give openLarder the option "signer", or install Larder.`,
      );
    },
    pubkey: async () => signer?.pubkey ?? null,
    onChange: changes.add,
    guardUnsent() {},
  };
  const services = createServices({ ...core, platform }, () => keyring);
  const { relays } = services;

  async function alignRelays(): Promise<void> {
    const current = await relays.urls();
    // With no tab to say otherwise, unsent writes go to the relays that they were written for.
    const options = users.size > 0 ? [...users.keys()].flatMap(({ hello }) => hello.relays) : current;
    const wanted = chosenRelays(options, await edits()).slice(0, MOST_RELAYS);
    for (const url of current) if (!hasRelay(wanted, url)) await relays.dashboard.remove(url);
    for (const url of wanted) if (!hasRelay(current, url)) await relays.dashboard.add(url);
  }

  function setRelays(): Promise<void> {
    relaysSet = serial(alignRelays);
    relaysSet.catch(() => (relaysSet = undefined));
    return relaysSet;
  }

  function join(tab: Tab, key: TabKey | undefined): void {
    function leave(): void {
      stopWatching?.();
      tab.signal.removeEventListener("abort", leave);
      users.delete(tab);
      relaysSet = undefined;
    }
    const stopWatching = key?.onChange(leave);
    tab.signal.addEventListener("abort", leave);
    relaysSet = undefined;
    // As if unlocked: what waited for a log-in is tried again.
    if (key && users.size === 0) queueMicrotask(changes.emit);
  }

  return {
    services,
    setRelays,
    async use(tab, key) {
      if (tab.signal.aborted) return relaysSet;
      if (!users.delete(tab)) join(tab, key);
      users.set(tab, key);
      return relaysSet ?? setRelays();
    },
  };
}
