/** The calls of encrypted sync that a page can reach. */
import type { RelayInfo } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import { LIMITS } from "../../shared/limits.ts";
import type { SyncMethod } from "../../shared/messages.ts";
import { encodePayload } from "../../shared/payload.ts";
import { ownNamespace, parseCategory, parseNamespace } from "../protocol/names.ts";
import { parseRelayUrl } from "../protocol/relay-url.ts";
import type { RelayList } from "../relays/contract.ts";
import type { Keyring } from "../signer/contract.ts";
import type { Caller, MapAddress, Seen, Sink, SyncService } from "../sync/contract.ts";
import type { AccessControl, Visitor } from "./contract.ts";
import { denied, json, text, type Outlet, type Plan, type Route } from "./route.ts";

function parseCategories({ namespace }: Caller, names: unknown): string[] {
  if (!Array.isArray(names)) throw new LarderError("InvalidCategory", "Pass a list of categories.");
  const unique = new Set<unknown>(names);
  if (unique.size > LIMITS.namespaceCategories) {
    throw new LarderError("LimitExceeded", "A call takes 1,000 categories at most. Split it.");
  }
  return [...unique].map((name) => parseCategory(namespace, name));
}

function parsePayload(value: unknown): string {
  let payload: unknown;
  try {
    payload = JSON.parse(value as string);
  } catch {
    throw new LarderError("InvalidPayload", "The payload is not JSON.");
  }
  return encodePayload(payload);
}

function parseExpiry(value: unknown): number | undefined {
  if (value === null || value === undefined) return undefined;
  // The upper bound, the year 5138, catches milliseconds.
  if (typeof value === "number" && value >= 0 && value < 1e11) return Math.floor(value);
  throw new LarderError("InvalidPayload", "expiresAt must be Unix seconds, a Date or an RFC 3339 string.");
}

function parseMap({ namespace }: Caller, name: unknown, secret: unknown): MapAddress {
  const map = { name: parseCategory(namespace, name) };
  if (secret === null) return map;
  if (typeof secret === "string" && secret !== "") return { ...map, secret };
  throw new LarderError("InvalidArgument", "A map's secret must be a non-empty string.");
}

const parseKey = (key: unknown): string => text(key, "InvalidArgument", "A map's key");

function parseSeen(seen: unknown): Seen {
  const entries = Object.entries(seen ?? {}).filter(([, version]) => typeof version === "string");
  return Object.assign(Object.create(null) as Seen, Object.fromEntries(entries));
}

function sinkOf<Item, Cursor>(outlet: Outlet): Sink<Item, Cursor> {
  return { push: (items, cursor) => outlet.send(JSON.stringify({ items, cursor })), fail: outlet.fail };
}

/** Takes the namespace off the front of the arguments, and makes its grant the plan's condition. */
function inNamespace(plan: (caller: Caller, args: unknown[], visitor: Visitor) => Plan): Route {
  return ([name, ...args], visitor, call) => {
    if (!visitor.site) throw denied();
    const namespace = parseNamespace(name === null ? ownNamespace(visitor.site.origin) : name);
    const scope = { type: "namespace", name: namespace } as const;
    return { scope, ...plan({ namespace, page: visitor.page, call }, args, visitor) };
  };
}

export interface SyncServices {
  sync: SyncService;
  keyring: Keyring;
  relays: RelayList;
}

export function syncRoutes(
  services: (visitor: Visitor) => Promise<SyncServices>,
  access: AccessControl,
): Record<SyncMethod, Route> {
  const calling = (call: (services: SyncServices) => Promise<unknown>): Plan => ({
    run: (visitor) => json(services(visitor).then(call)),
  });
  const reading = (call: (services: SyncServices) => Promise<unknown>): Plan => ({ ...calling(call), isRead: true });

  const onCategory = (method: "fetch" | "history" | "unpublish"): Route =>
    inNamespace((caller, [name]) => {
      const category = parseCategory(caller.namespace, name);
      return (method === "unpublish" ? calling : reading)(({ sync }) => sync[method](caller, category));
    });

  const onMap = (method: "mapClear" | "mapRefresh" | "mapDestroy"): Route =>
    inNamespace((caller, [name, secret]) => {
      const map = parseMap(caller, name, secret);
      return (method === "mapRefresh" ? reading : calling)(({ sync }) => sync[method](caller, map));
    });

  const onRelay = (type: "addRelay" | "removeRelay"): Route =>
    inNamespace((_, [address], visitor) => {
      const url = parseRelayUrl(address);
      async function change({ relays }: SyncServices): Promise<void> {
        if ((await relays.urls()).includes(url) === (type === "addRelay")) return;
        if (!(await access.permit(visitor, { type, url }))) throw denied();
        await (type === "addRelay" ? relays.dashboard.add(url) : relays.dashboard.remove(url));
      }
      return calling(change);
    });

  async function getRelays({ relays }: SyncServices): Promise<RelayInfo[]> {
    return (await relays.dashboard.list()).map(({ url, connected, lastSeenAt }) => ({
      url,
      connected,
      lastSeen: lastSeenAt === null ? null : new Date(lastSeenAt).toISOString().replace(/\.\d+/, ""),
    }));
  }

  return {
    publish: inNamespace((caller, args) => {
      const category = parseCategory(caller.namespace, args[0]);
      const payload = parsePayload(args[1]);
      const expiresAt = parseExpiry(args[2]);
      return calling(({ sync }) => sync.publish(caller, category, payload, expiresAt));
    }),
    fetch: onCategory("fetch"),
    history: onCategory("history"),
    unpublish: onCategory("unpublish"),
    syncAll: inNamespace((caller, [names]) => {
      const categories = parseCategories(caller, names);
      return reading(({ sync }) => sync.syncAll(caller, categories));
    }),
    watch: inNamespace((caller, [names, seen]) => {
      const categories = parseCategories(caller, names);
      return {
        stream: async (outlet, visitor) =>
          (await services(visitor)).sync.watch(caller, categories, parseSeen(seen), sinkOf(outlet)),
      };
    }),
    getStatus: inNamespace((caller) => reading(({ sync }) => sync.status(caller))),
    getPubkey: inNamespace(() => reading(({ keyring }) => keyring.pubkey())),
    getRelays: inNamespace(() => reading(getRelays)),
    addRelay: onRelay("addRelay"),
    removeRelay: onRelay("removeRelay"),
    mapRead: inNamespace((caller, args) => {
      const map = parseMap(caller, args[0], args[1]);
      const key = args[2] === undefined ? undefined : parseKey(args[2]);
      return reading(({ sync }) => sync.mapRead(caller, map, key));
    }),
    mapWrite: inNamespace((caller, args) => {
      const map = parseMap(caller, args[0], args[1]);
      const key = parseKey(args[2]);
      const value = args[3] === undefined ? null : parsePayload(args[3]);
      return calling(({ sync }) => sync.mapWrite(caller, map, key, value));
    }),
    mapClear: onMap("mapClear"),
    mapRefresh: onMap("mapRefresh"),
    mapDestroy: onMap("mapDestroy"),
    mapWatch: inNamespace((caller, [name, secret, cursor]) => {
      const map = parseMap(caller, name, secret);
      return {
        stream: async (outlet, visitor) =>
          (await services(visitor)).sync.mapWatch(caller, map, cursor ?? null, sinkOf(outlet)),
      };
    }),
  };
}
