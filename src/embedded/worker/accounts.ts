/** The accounts of a site: starting their services, adoption and log-out. This file and its imports load on first use. */
import type { Services } from "../../engine/services.ts";
import { LarderError } from "../../shared/errors.ts";
import { once } from "../../shared/once.ts";
import { GUEST, hasKey, PUBLIC, UNKNOWN, type AccountCalls } from "../messages.ts";
import { eraseAccount } from "./account-platform.ts";
import { createAccount, loggedOutError, type Account, type SiteCore } from "./account.ts";
import { viewerOf, type Ownership } from "./ownership.ts";
import { askTab } from "./signer-link.ts";
import { servicesOfTab } from "./tab-services.ts";
import { ACTIVE_ACCOUNTS, type Tab, type Tabs } from "./tab.ts";

export interface Accounts {
  /** Without a tab, they serve the store's own questions. No signer is asked until sync is used. */
  servicesFor(tab: Tab | undefined): Services;
  calls: { [Name in keyof AccountCalls]: (tab: Tab, ...args: AccountCalls[Name]) => Promise<void> };
  /** Sends what earlier visits left unsent. */
  resume(): Promise<void>;
  /** The services that have been started. */
  running(): Services[];
  stop(): void;
}

type Running = Account & { activate(): Promise<void>; isInUse: boolean };

export function createAccounts(site: SiteCore, tabs: Tabs, ownership: Ownership): Accounts {
  const { platform, store } = site;
  const core = { ...site, accounts: async () => [...tabs].map(({ account }) => account).filter(hasKey) };
  const active = platform.setting<string[]>(ACTIVE_ACCOUNTS, []);
  /** The account into which the guest's data is moving. It is on disk, so that a crash only delays the move. */
  const adopter = platform.setting<string | null>("adopting account", null);
  const running = new Map<string, Running>();
  const served = new WeakMap<Tab, Services>();
  const wipes = new Map<string, Promise<unknown>>();
  let adoption: Promise<void> | undefined;
  /** Counts the log-ins with `adopt`. A tab that logs in during an adoption may have written since its data was listed. */
  let adoptionsBegun = 0;

  const tabsOf = (name: string): Tab[] =>
    [...tabs].filter(({ account, isLoggedOut }) => account === name && !isLoggedOut);

  /** Resolves at the first signer with that key, so that one which never answers holds nothing up. */
  async function findHolders(name: string): Promise<unknown> {
    const ask = (tab: Tab): Promise<unknown> =>
      askTab(tab, platform.clock, { method: "getPublicKey" }).then(() => tabsOf(name)[0] ?? Promise.reject());
    if (tabsOf(name).length === 0) await Promise.any(tabsOf(UNKNOWN).map(ask)).catch(() => {});
    return Promise.all(tabsOf(name).map((tab) => accountOf(name).use(tab)));
  }

  function accountOf(name: string): Running {
    if (!running.has(name)) {
      const account = createAccount(name, { core, ownership, findHolders: () => findHolders(name) });
      const activate = once(async () => {
        if (name === GUEST) return;
        await active.update((names) => [...new Set([...names, name])]);
        account.services.resume();
      });
      running.set(name, { ...account, activate, isInUse: false });
    }
    return running.get(name)!;
  }

  async function use(name: string, tab: Tab): Promise<Account> {
    await Promise.all([tab.ready, wipes.get(name)]);
    if (tab.isLoggedOut && name !== PUBLIC) throw loggedOutError();
    const account = accountOf(name);
    account.isInUse = true;
    await account.use(tab);
    await account.activate();
    return account;
  }

  async function adopt(tab: Tab): Promise<void> {
    const begun = adoptionsBegun;
    const { services, stopped } = await use(tab.account, tab);
    await store.transfer(viewerOf(GUEST).site, viewerOf(tab.account).site);
    await Promise.race([services.sync.adopt(accountOf(GUEST).services.sync.holdings()), stopped]);
    await adopter.update((name) => (name === tab.account && begun === adoptionsBegun ? null : name));
  }

  async function finishAdoption(tab: Tab): Promise<void> {
    while ((await adopter.get()) === tab.account) await (adoption ??= adopt(tab).finally(() => (adoption = undefined)));
  }

  /** A broadcast may wait in the site's queue or in an account's, depending on whose relays it was for. */
  async function discardBroadcasts(ids: string[]): Promise<void> {
    if (ids.length === 0) return;
    for (const name of await active.get()) await accountOf(name).services.sync.dashboard.discardBroadcasts(ids);
  }

  const unsentOf = async (name: string): Promise<number> =>
    (await accountOf(name).services.sync.dashboard.publishQueue()).unsent;

  async function checkSent(name: string): Promise<void> {
    const events = (await store.unpublished(viewerOf(name))).length;
    let writes = hasKey(name) ? await unsentOf(name) : 0;
    if (name === GUEST) for await (const _ of accountOf(GUEST).services.sync.holdings().list()) writes++;
    if (events + writes === 0) return;
    const cure = name === GUEST ? "Log in with adopt: true" : "Wait";
    throw new LarderError(
      "UnsentWrites",
      `A wipe would lose what no relay has (values and maps: ${writes}, events: ${events}). ${cure}, or pass force: true.`,
    );
  }

  async function wipe(name: string): Promise<void> {
    await discardBroadcasts((await store.unpublished(viewerOf(name))).map(({ event }) => event.id));
    await ownership.forget(name);
    // The site's services hold no account's data, and serve the other tabs.
    if (name === PUBLIC) return;
    await active.update((names) => names.filter((other) => other !== name));
    running.get(name)?.stop();
    running.delete(name);
    await eraseAccount(platform, name);
  }

  const setAllRelays = (): Promise<unknown> => Promise.all([...running.values()].map(({ setRelays }) => setRelays()));

  async function resume(name: string): Promise<void> {
    const account = accountOf(name);
    await account.setRelays();
    account.services.resume();
    if ((await unsentOf(name)) > 0) return;
    await active.update((names) => names.filter((other) => other !== name || account.isInUse));
  }

  return {
    servicesFor(tab) {
      const { services: site } = accountOf(PUBLIC);
      if (!tab) return site;
      const parts = { site, ownership, use, finishAdoption, discardBroadcasts, setAllRelays, store };
      if (!served.has(tab)) served.set(tab, servicesOfTab(tab, parts));
      return served.get(tab)!;
    },
    calls: {
      async beginAdoption(_, account) {
        adoptionsBegun++;
        await adopter.update(() => account);
        await store.transfer(viewerOf(GUEST).site, viewerOf(account).site);
      },
      finishAdoption,
      async prepareLogout({ account, ready }, mustBeSent) {
        await ready;
        if (mustBeSent) await checkSent(account);
        if (account !== PUBLIC) await ownership.transfer(PUBLIC, account);
        await setAllRelays();
      },
      async logout(tab, isWiping, mustBeSent) {
        const { account: name } = tab;
        if (hasKey(name)) {
          for (const other of tabsOf(name)) {
            other.post({ type: "loggedOut" });
            other.isLoggedOut = true;
          }
          // What a later guest writes must not follow an adoption that was cut short.
          await adopter.update(() => null);
          accountOf(name).lock();
          await accountOf(name).services.sync.forgetSecrets();
        }
        if (!isWiping) return;
        // Another tab may have written since the first check.
        if (mustBeSent) await checkSent(name);
        const wiping = wipe(name);
        wipes.set(
          name,
          wiping.catch(() => {}),
        );
        await wiping;
        // Other guests' streams ended with the services, and must start again.
        if (name === GUEST) for (const other of tabsOf(name)) if (other !== tab) other.post({ type: "loggedOut" });
        await setAllRelays();
      },
    },
    resume: async () => void (await Promise.all((await active.get()).map(resume))),
    running: () => [...running.values()].map(({ services }) => services),
    stop: () => running.forEach(({ stop }) => stop()),
  };
}
