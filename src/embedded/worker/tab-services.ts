/** The services that one tab's calls reach. Each call goes to its account's services, or to the site's. */
import type { RelayList } from "../../engine/relays/contract.ts";
import type { Services } from "../../engine/services.ts";
import type { EventStore } from "../../engine/store/contract.ts";
import type { Caller, MapAddress, Seen, Sink, SyncService } from "../../engine/sync/contract.ts";
import { calling } from "../../shared/lazy-calls.ts";
import { LarderError } from "../../shared/errors.ts";
import { GUEST, hasKey, OTHER_ACCOUNT, PUBLIC } from "../messages.ts";
import { MOST_RELAYS, type Account } from "./account.ts";
import { viewerOf, type Ownership } from "./ownership.ts";
import { chosenRelays, hasRelay, withEdit } from "./relay-choice.ts";
import type { Tab } from "./tab.ts";

export interface TabParts {
  /** The services that have no key. */
  site: Services;
  store: EventStore;
  ownership: Ownership;
  use(account: string, tab: Tab): Promise<Account>;
  finishAdoption(tab: Tab): Promise<void>;
  discardBroadcasts(ids: string[]): Promise<void>;
  setAllRelays(): Promise<unknown>;
}

type Call = (...args: unknown[]) => Promise<unknown>;

/**
 * A stream that was open at a log-out has no account to read. It reports everything as deleted and stays open, so that
 * it goes on at the next log-in. Gives false for any other call.
 */
function emptyAfterLogout(method: keyof SyncService, [, , position, sink]: unknown[]): boolean {
  const push = (items: unknown[], cursor: unknown): void => (sink as Sink<unknown, unknown>).push(items, cursor);
  if (method === "mapWatch" && Array.isArray(position)) {
    push(
      position.map(([key]: string[]) => ({ key, deleted: true })),
      [],
    );
    return true;
  }
  if (method !== "watch" || !Object.values(position as Seen).includes(OTHER_ACCOUNT)) return false;
  const updatedAt = new Date().toISOString().replace(/\.\d+/, "");
  const gone = { payload: null, deleted: true, updatedAt, deviceId: "", stale: false, version: OTHER_ACCOUNT };
  push(
    Object.keys(position as Seen).map((category) => ({ category, ...gone })),
    null,
  );
  return true;
}

export function servicesOfTab(tab: Tab, parts: TabParts): Services {
  const { site, store, ownership, use } = parts;
  const { account, hello } = tab;

  /** Accounts share the site's connections and subscriptions for public events, unless they have their own relays. */
  async function forEvents(): Promise<Account> {
    await tab.ready;
    return use((await ownership.hasOwnRelayEdits(account)) ? account : PUBLIC, tab);
  }

  async function urls(): Promise<string[]> {
    await tab.ready;
    return chosenRelays(hello.relays, await ownership.relayEdits(account));
  }

  async function edit(type: "add" | "remove", url: string): Promise<string> {
    if (type === "add" && (await urls()).length >= MOST_RELAYS) {
      throw new LarderError("LimitExceeded", `Larder takes ${MOST_RELAYS} relays at most. Remove one first.`);
    }
    await ownership.editRelays(account, (before) => withEdit(before, type, url));
    await parts.setAllRelays();
    return url;
  }

  const relays: RelayList = {
    ...site.relays,
    urls,
    dashboard: {
      ...site.relays.dashboard,
      add: (url) => edit("add", url),
      remove: async (url) => void (await edit("remove", url)),
      async list() {
        const [own, { services }] = await Promise.all([urls(), hasKey(account) ? use(account, tab) : forEvents()]);
        return (await services.relays.dashboard.list()).filter(({ url }) => hasRelay(own, url));
      },
    },
  };

  /** A shared namespace belongs to no account. A guest's secret map needs relays, which the guest's services lack. */
  function accountFor([caller, map]: unknown[]): string {
    if ((caller as Caller | undefined)?.access?.secret !== undefined) return PUBLIC;
    const isSecretMap = (map as MapAddress | undefined)?.secret !== undefined;
    return hasKey(account) || (account === GUEST && !isSecretMap) ? account : PUBLIC;
  }

  return {
    ...site,
    relays,
    replication: calling<Services["replication"]>(async (method, args) => {
      if (method === "discardUnpublished") {
        const own = new Set((await store.unpublished(viewerOf(account))).map(({ event }) => event.id));
        await parts.discardBroadcasts((args[0] as string[]).filter((id) => own.has(id)));
      }
      const { services, stopped } = await forEvents();
      return Promise.race([(services.replication[method] as Call)(...args), stopped]);
    }),
    sync: calling<SyncService>(async (method, args) => {
      // Each account copies what the relay had when its key is next in use.
      if (method === "removeRelay") return relays.dashboard.remove(args[0] as string);
      const name = accountFor(args);
      // The status is polled, so it must not start work that may prompt.
      if (hasKey(name) && method !== "status") await parts.finishAdoption(tab);
      const { services, stopped } = await use(name, tab);
      return Promise.race([(services.sync[method] as Call)(...args), stopped]).catch((error: Error) => {
        if (account === PUBLIC && error.name === "SignerNotSet" && emptyAfterLogout(method, args)) return () => {};
        throw error;
      });
    }),
    keyring: { ...site.keyring, pubkey: async () => (hasKey(account) ? account : null) },
  };
}
