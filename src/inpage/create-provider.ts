/** The provider that every host gives to apps. It touches no `window` and no DOM, so it also runs in a worker. */
import type { NostrDB } from "../shared/api.ts";
import { createLink, type Link } from "./link.ts";
import { namespaceTargets, type Targets } from "./namespace-target.ts";
import { createStoreCalls } from "./store-calls.ts";
import { createSyncCalls } from "./sync-calls.ts";
import { createNamespaceCalls } from "./sync-namespaces.ts";
import type { Transport } from "./transport.ts";

export function providerOn(link: Link, targets: Targets): NostrDB {
  return { ...createStoreCalls(link), ...createSyncCalls(link, "null"), ...createNamespaceCalls(link, targets) };
}

export const createProvider = (transport: Transport): NostrDB => providerOn(createLink(transport), namespaceTargets);
