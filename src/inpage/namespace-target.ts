/** Checks the arguments of `namespace` and `join`, which throw at once, and turns them into what the engine is sent. */
import type { NamespaceOptions } from "../shared/api.ts";
import { LarderError } from "../shared/errors.ts";
import { parseInvitation } from "../shared/invitation.ts";
import { LIMITS } from "../shared/limits.ts";
import { rejectUnknownOptions } from "../shared/options.ts";
import type { NamespaceTarget } from "../shared/sync-methods.ts";

export type Target = NamespaceTarget | string | false;
export type Targets = Record<"namespace" | "join", (first: string, options?: unknown) => Target>;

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

export const namespaceTargets: Targets = {
  // A name that is not a string is sent as `false`, so the calls reject with `InvalidNamespace`. If it were sent as
  // null, it would select the site's own namespace.
  namespace: (name, options) => parseOptions(name, options) ?? (typeof name === "string" && name),
  join(invitation, options) {
    rejectUnknownOptions("join", typeof options === "number" ? undefined : options, []);
    return { ...parseInvitation(invitation), invited: true };
  },
};
