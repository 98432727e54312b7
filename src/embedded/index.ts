/** Larder without the extension: the same engine, in a worker of the site's own. */
import { createProvider } from "../inpage/create-provider.ts";
import type { EventStoreApi, NostrDB, SyncApi } from "../shared/api.ts";
import { createFacade } from "./page/facade.ts";
import { parseOptions, type LarderOptions } from "./page/options.ts";
import { askForStore, findExtension, noteOwnStoreInUse, sharedStore } from "./page/shared-store.ts";
import { createWorkerTransport } from "./page/worker-transport.ts";

export type { LarderOptions, Signer } from "./page/options.ts";

export interface Larder extends NostrDB {
  /** Where this page's events are: in the extension's store, which sites share, or in the site's own. */
  whichStore(): Promise<"shared" | "own">;
  /** Ends its streams, lets the calls that are under way finish, and frees the worker. Later calls reject. */
  close(): Promise<void>;
}

const RELAY_CALLS = ["getRelays", "addRelay", "removeRelay"];
const SYNC_CALLS = "publish fetch syncAll poll watch history unpublish map getStatus getPubkey".split(" ");

const pick = <Api extends object>(api: Api, names: string[]): Api =>
  Object.fromEntries(names.map((name) => [name, api[name as keyof Api]])) as Api;

/** Returns at once, and starts nothing on a server. Throws if an option is wrong. */
export function openLarder(options?: LarderOptions): Larder {
  const settings = parseOptions(options);
  const worker = createWorkerTransport(settings);
  const own = createProvider(worker.transport);
  const extension = findExtension();
  const facade = createFacade();
  const syncHost = settings.signer ? own : (extension ?? own);
  const relayHost = settings.relays.length > 0 ? own : syncHost;

  function useOwn(): EventStoreApi {
    if (extension) noteOwnStoreInUse();
    worker.start();
    return own;
  }

  const store =
    extension
      ?.access()
      .then((access) => (access === "allowed" ? sharedStore(extension, own, relayHost === own) : useOwn()), useOwn) ??
    useOwn();

  const syncCalls = (sync: SyncApi, relays: SyncApi): SyncApi =>
    facade.over(sync, { ...sync, ...pick(relays, RELAY_CALLS) });
  const namespaces = new Map<unknown, SyncApi>();

  return {
    ...facade.over<EventStoreApi>(own, store),
    ...pick(syncCalls(syncHost, relayHost), [...SYNC_CALLS, ...RELAY_CALLS]),
    namespace(name) {
      if (!namespaces.has(name)) namespaces.set(name, syncCalls(syncHost.namespace(name), relayHost.namespace(name)));
      return namespaces.get(name)!;
    },
    requestAccess: async () => (extension ? askForStore(extension) : "allowed"),
    whichStore: async () => ((await store) === own ? "own" : "shared"),
    async close() {
      facade.close();
      await store;
      await worker.close();
    },
  };
}
