/** The provider's `namespace` and `join`. */
import type { NamespaceOptions, NostrDB, SharedNamespace, SyncApi } from "../shared/api.ts";
import { LarderError } from "../shared/errors.ts";
import { parseInvitation } from "../shared/invitation.ts";
import { LIMITS } from "../shared/limits.ts";
import { rejectUnknownOptions } from "../shared/options.ts";
import type { NamespaceTarget } from "../shared/sync-methods.ts";
import type { Link } from "./link.ts";
import { createSyncCalls } from "./sync-calls.ts";

const MOST_SECRET_CHARS = 1024;

const invalid = (message: string): LarderError => new LarderError("InvalidArgument", message);

/**
 * Undefined for an ordinary namespace. `namespace` is a released call, so it ignores a second argument that has nothing
 * to do with these options. A mistake in them must throw, since the data would otherwise be stored under the user's key.
 */
function parseOptions(name: string, options: unknown): NamespaceTarget | undefined {
  if (typeof options !== "object" || !Object.keys(options ?? {}).some((key) => /priv|secr|relay/i.test(key)))
    return undefined;
  rejectUnknownOptions("namespace", options, ["private", "secret", "relays"]);
  const { private: isPrivate = false, secret, relays } = options as Record<keyof NamespaceOptions, unknown>;
  if (typeof isPrivate !== "boolean") throw invalid(`"private" must be true or false.`);
  if (!isPrivate && !("secret" in options!) && relays === undefined) return undefined;
  if (typeof name !== "string") throw new LarderError("InvalidNamespace", "A namespace's name must be a string.");
  if (
    relays !== undefined &&
    !(Array.isArray(relays) && relays.every((url): url is string => typeof url === "string"))
  ) {
    throw invalid(`"relays" must be a list of relay addresses.`);
  }
  if (relays && relays.length > LIMITS.targetRelays) {
    throw new LarderError("LimitExceeded", `"relays" takes ${LIMITS.targetRelays} addresses at most.`);
  }
  if (isPrivate) {
    if (secret !== undefined) throw invalid(`Larder keeps a private namespace's secret itself. Leave "secret" out.`);
    return { name, private: true, relays };
  }
  if (typeof secret !== "string" || secret === "" || secret.length > MOST_SECRET_CHARS) {
    throw invalid(`A shared namespace needs a "secret": a string of 1 to 1,024 characters.`);
  }
  return { name, secret, relays };
}

export function createNamespaceCalls(link: Link): Pick<NostrDB, "namespace" | "join"> {
  const namespaces = new Map<string, SyncApi | SharedNamespace>();

  function open(target: NamespaceTarget | string | false): SyncApi | SharedNamespace {
    const json = JSON.stringify(target);
    if (!namespaces.has(json)) {
      const calls = createSyncCalls(link, json);
      const invite = (): Promise<string> => link.call("invite", `[${json}]`);
      namespaces.set(json, typeof target === "object" ? { ...calls, invite } : calls);
    }
    return namespaces.get(json)!;
  }

  // A name that is not a string is sent as `false`, so the calls reject with `InvalidNamespace`. If it were sent as
  // null, it would select the site's own namespace.
  const namespace = (name: string, options?: unknown): SyncApi =>
    open(parseOptions(name, options) ?? (typeof name === "string" && name));

  return {
    namespace: namespace as NostrDB["namespace"],
    join(invitation: string, options?: unknown) {
      rejectUnknownOptions("join", typeof options === "number" ? undefined : options, []);
      return open({ ...parseInvitation(invitation), invited: true }) as SharedNamespace;
    },
  };
}
