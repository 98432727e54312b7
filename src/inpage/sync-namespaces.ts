/** The provider's `namespace` and `join`. */
import type { NostrDB, SharedNamespace, SyncApi } from "../shared/api.ts";
import type { Link } from "./link.ts";
import type { Target, Targets } from "./namespace-target.ts";
import { createSyncCalls } from "./sync-calls.ts";

export function createNamespaceCalls(link: Link, targets: Targets): Pick<NostrDB, "namespace" | "join"> {
  const namespaces = new Map<string, SyncApi | SharedNamespace>();

  function open(target: Target): SyncApi | SharedNamespace {
    const json = JSON.stringify(target);
    if (!namespaces.has(json)) {
      const calls = createSyncCalls(link, json);
      const invite = (): Promise<string> => link.call("invite", `[${json}]`);
      namespaces.set(json, typeof target === "object" ? { ...calls, invite } : calls);
    }
    return namespaces.get(json)!;
  }

  return {
    namespace: ((name: string, options?: unknown) => open(targets.namespace(name, options))) as NostrDB["namespace"],
    join: (invitation: string, options?: unknown) => open(targets.join(invitation, options)) as SharedNamespace,
  };
}
