/** Gives each tab the services of its account. With all that it imports, this file loads when first needed. */
import type { Teardown } from "../../engine/platform/contract.ts";
import type { RelayList } from "../../engine/relays/contract.ts";
import type { Core, Services } from "../../engine/services.ts";
import type { Sink, SyncService } from "../../engine/sync/contract.ts";
import { LarderError } from "../../shared/errors.ts";
import { once } from "../../shared/once.ts";
import { createAccount, MOST_RELAYS, type Account } from "./account.ts";
import { chosenRelays, hasRelay, NO_EDITS, withEdit } from "./relay-choice.ts";
import { createTabKey, type TabKey } from "./tab-key.ts";
import { ACTIVE_ACCOUNTS, PUBLIC, type Tab, type Tabs } from "./tab.ts";

export interface Accounts {
  /** Without a tab, for the store's own questions. No signer is asked until sync is used. */
  servicesFor(tab: Tab | undefined): Promise<Services>;
  /** Sends what earlier visits left unsent. */
  resume(): Promise<void>;
}

type Call = (...args: unknown[]) => Promise<unknown>;

/** An object whose every method is `call`. */
const calling = <Api extends object>(call: (method: keyof Api, args: unknown[]) => Promise<unknown>): Api =>
  new Proxy({} as Api, {
    // With a `then`, it could not be the result of a promise.
    get: (_, method) => (method === "then" ? undefined : (...args: unknown[]) => call(method as keyof Api, args)),
  });

/** A stream of one account's data must not go on in a tab that is now another's. */
async function untilKeyChanges(
  key: TabKey,
  sink: Sink<unknown, unknown>,
  opened: Promise<Teardown>,
): Promise<Teardown> {
  const stopWatching = key.onChange(() =>
    sink.fail(new LarderError("SignerNotSet", "The signer has changed its key. Read the data and watch it anew.")),
  );
  opened.catch(stopWatching);
  const stop = await opened;
  return () => {
    stopWatching();
    stop();
  };
}

export function createAccounts(core: Core, tabs: Tabs): Accounts {
  const { platform } = core;
  const active = platform.setting<string[]>(ACTIVE_ACCOUNTS, []);
  const edits = platform.setting("relay edits", NO_EDITS);
  const accounts = new Map<string, Account & { activate(): Promise<void>; isInUse: boolean }>();
  const keys = new WeakMap<Tab, TabKey>();
  const served = new WeakMap<Tab, Services>();

  function keyOf(tab: Tab): TabKey | undefined {
    if (tab.hello.hasSigner && !keys.has(tab)) keys.set(tab, createTabKey(tab, platform.clock));
    return keys.get(tab);
  }

  /** Resolves at the first signer of that key, so that one which never answers holds nothing up. */
  function findHolders(name: string): Promise<unknown> {
    const asked = [...tabs.values()].map(async (tab) => {
      const key = keyOf(tab);
      if (!key || (key.last() ?? (await key.get())) !== name) throw new Error("Another account.");
      await accountOf(name).use(tab, key);
    });
    return Promise.any(asked).catch(() => {});
  }

  function accountOf(name: string): NonNullable<ReturnType<typeof accounts.get>> {
    if (!accounts.has(name)) {
      const account = createAccount(name, { core, edits: edits.get, findHolders: () => findHolders(name) });
      const activate = once(async () => {
        await active.update((names) => [...new Set([...names, name])]);
        account.services.resume();
      });
      accounts.set(name, { ...account, activate, isInUse: false });
    }
    return accounts.get(name)!;
  }

  async function use(name: string, tab: Tab, key?: TabKey): Promise<Services> {
    const account = accountOf(name);
    account.isInUse = true;
    await account.use(tab, key);
    await account.activate();
    return account.services;
  }

  function relaysOf(tab: Tab, key: TabKey | undefined): RelayList {
    const urls = async (): Promise<string[]> => chosenRelays(tab.hello.relays, await edits.get());
    const current = (): Promise<Services> => (key?.last() ? use(key.last()!, tab, key) : use(PUBLIC, tab));
    async function edit(type: "add" | "remove", url: string): Promise<string> {
      await edits.update((before) => {
        const after = withEdit(before, type, url);
        if (type === "remove" || chosenRelays(tab.hello.relays, after).length <= MOST_RELAYS) return after;
        throw new LarderError("LimitExceeded", `Larder takes ${MOST_RELAYS} relays at most. Remove one first.`);
      });
      await Promise.all([...accounts.values()].map((account) => account.setRelays()));
      return url;
    }
    const { relays } = accountOf(PUBLIC).services;
    return {
      ...relays,
      urls,
      dashboard: {
        ...relays.dashboard,
        add: (url) => edit("add", url),
        remove: async (url) => void (await edit("remove", url)),
        async list() {
          const [own, services] = await Promise.all([urls(), current()]);
          return (await services.relays.dashboard.list()).filter(({ url }) => hasRelay(own, url));
        },
      },
    };
  }

  function createServicesFor(tab: Tab): Services {
    const key = keyOf(tab);
    const { services } = accountOf(PUBLIC);
    const relays = relaysOf(tab, key);
    return {
      ...services,
      relays,
      replication: calling<Services["replication"]>(async (method, args) =>
        ((await use(PUBLIC, tab)).replication[method] as Call)(...args),
      ),
      sync: calling<SyncService>(async (method, args) => {
        // It holds for every account. Each copies what the relay had when its key is next in use.
        if (method === "removeRelay") return relays.dashboard.remove(args[0] as string);
        const { sync } = await use(key ? await key.get() : PUBLIC, tab, key);
        const result = (sync[method] as Call)(...args);
        if (!key || (method !== "watch" && method !== "mapWatch")) return result;
        return untilKeyChanges(key, args.at(-1) as Sink<unknown, unknown>, result as Promise<Teardown>);
      }),
      keyring: {
        ...services.keyring,
        async pubkey() {
          key?.doubt();
          return key?.get() ?? null;
        },
      },
    };
  }

  async function resume(name: string): Promise<void> {
    const account = accountOf(name);
    await account.setRelays();
    account.services.resume();
    if ((await account.services.sync.dashboard.publishQueue()).unsent > 0) return;
    await active.update((names) => names.filter((other) => other !== name || account.isInUse));
  }

  return {
    async servicesFor(tab) {
      if (!tab) return accountOf(PUBLIC).services;
      if (!served.has(tab)) served.set(tab, createServicesFor(tab));
      return served.get(tab)!;
    },
    resume: async () => void (await Promise.all((await active.get()).map(resume))),
  };
}
