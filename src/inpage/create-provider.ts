/** The provider that both hosts give to apps. It touches no `window` and no DOM, so it also runs in a worker. */
import type { NostrDB, SyncApi } from "../shared/api.ts";
import { createLink, type Link } from "./link.ts";
import { createStoreCalls } from "./store-calls.ts";
import { createSyncCalls } from "./sync-calls.ts";
import type { Transport } from "./transport.ts";

export function providerOn(link: Link): NostrDB {
  const namespaces = new Map<string, SyncApi>();
  return {
    ...createStoreCalls(link),
    ...createSyncCalls(link, null),
    namespace(name) {
      // Its calls reject with `InvalidNamespace`. Passed on as it is, a missing name would mean the site's own.
      if (typeof name !== "string") return createSyncCalls(link, false);
      if (!namespaces.has(name)) namespaces.set(name, createSyncCalls(link, name));
      return namespaces.get(name)!;
    },
  };
}

export const createProvider = (transport: Transport): NostrDB => providerOn(createLink(transport));
