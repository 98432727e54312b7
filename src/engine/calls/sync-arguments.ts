/** Checks the arguments of a page's sync calls. */
import type { Scope } from "../../shared/dashboard/sites.ts";
import { LarderError } from "../../shared/errors.ts";
import { LIMITS } from "../../shared/limits.ts";
import { encodePayload, payloadTooLarge } from "../../shared/payload.ts";
import type { NamespaceTarget } from "../../shared/sync-methods.ts";
import { ownNamespace, parseCategory, parseNamespace } from "../protocol/names.ts";
import type { Caller, MapAddress, Seen } from "../sync/contract.ts";
import type { Visitor } from "./contract.ts";
import { parseRelays } from "./network-routes.ts";
import { denied, text } from "./route.ts";

export interface Target extends Pick<Caller, "namespace" | "access"> {
  /** The grant that the site needs. */
  scope: Scope;
  isInvited?: boolean;
}

function parseOwnRelays(given: unknown): string[] {
  const urls = [...new Set(parseRelays(given))];
  if (urls.length > 0) return urls;
  throw new LarderError("InvalidRelay", `"relays" is empty. Leave it out to use the user's relays.`);
}

/**
 * A private namespace needs the grant for its name, like any other. A shared one needs only the grant for the site's
 * own namespace: a site that has the secret could read it from the relays without Larder.
 */
export function parseTarget(first: unknown, { site: visited }: Visitor): Target {
  if (!visited) throw denied();
  const grantFor = (name: string): Scope => ({ type: "namespace", name });
  const site = ownNamespace(visited.origin);
  if (typeof first !== "object" || first === null) {
    const namespace = parseNamespace(first === null ? site : first);
    return { namespace, scope: grantFor(namespace) };
  }
  const given = first as Partial<Record<keyof NamespaceTarget, unknown>>;
  const namespace = parseNamespace(given.name);
  const relays = given.relays === undefined ? undefined : parseOwnRelays(given.relays);
  if (given.private === true) return { namespace, access: { site, relays }, scope: grantFor(namespace) };
  const secret = text(given.secret, "InvalidArgument", "A namespace's secret");
  if (secret === "") throw new LarderError("InvalidArgument", "A namespace's secret must not be empty.");
  return {
    namespace,
    access: { site, secret, relays },
    scope: grantFor(parseNamespace(site)),
    isInvited: given.invited === true,
  };
}

export function parseCategories({ namespace }: Caller, names: unknown): string[] {
  if (!Array.isArray(names)) throw new LarderError("InvalidCategory", "Pass a list of categories.");
  const unique = new Set<unknown>(names);
  if (unique.size > LIMITS.namespaceCategories) {
    throw new LarderError("LimitExceeded", "A call takes 1,000 categories at most. Split it.");
  }
  return [...unique].map((name) => parseCategory(namespace, name));
}

export function parsePayload(value: unknown): string {
  if (typeof value === "string" && value.length > LIMITS.payloadBytes) payloadTooLarge();
  let payload: unknown;
  try {
    payload = JSON.parse(value as string);
  } catch {
    throw new LarderError("InvalidPayload", "The payload is not JSON.");
  }
  return encodePayload(payload);
}

export function parseExpiry(value: unknown): number | undefined {
  if (value === null || value === undefined) return undefined;
  // The upper bound is in the year 5138, so it rejects a time that was given in milliseconds.
  if (typeof value === "number" && value >= 0 && value < 1e11) return Math.floor(value);
  throw new LarderError("InvalidPayload", "expiresAt must be Unix seconds, a Date or an RFC 3339 string.");
}

export function parseMap({ namespace }: Caller, name: unknown, secret: unknown): MapAddress {
  const map = { name: parseCategory(namespace, name) };
  if (secret === null) return map;
  const [given, ...relays] = Array.isArray(secret) ? (secret as unknown[]) : [secret];
  if (typeof given === "string" && given !== "") {
    return { ...map, secret: given, ...(Array.isArray(secret) && { relays: parseOwnRelays(relays) }) };
  }
  throw new LarderError("InvalidArgument", "A map's secret must be a non-empty string.");
}

export const parseKey = (key: unknown): string => text(key, "InvalidArgument", "A map's key");

export function parseSeen(seen: unknown): Seen {
  const entries = Object.entries(seen ?? {}).filter(([, version]) => typeof version === "string");
  return Object.assign(Object.create(null) as Seen, Object.fromEntries(entries));
}
