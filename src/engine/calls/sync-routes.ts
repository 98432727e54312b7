/** The calls of encrypted sync that a page can reach. */
import type { RelayInfo } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import { LIMITS } from "../../shared/limits.ts";
import { UNKNOWN, type SyncMethod } from "../../shared/sync-methods.ts";
import { parseRelayUrl } from "../../shared/pasted/relays.ts";
import { findRelay } from "../../shared/relay-url.ts";
import { encodePayload, payloadTooLarge } from "../../shared/payload.ts";
import type { Platform, Teardown } from "../platform/contract.ts";
import { ownNamespace, parseCategory, parseNamespace } from "../protocol/names.ts";
import type { RelayList } from "../relays/contract.ts";
import type { Keyring } from "../signer/contract.ts";
import type { Caller, MapAddress, Seen, Sink, SyncService } from "../sync/contract.ts";
import type { AccessControl, Visitor } from "./contract.ts";
import { denied, gated, json, text, type Gate, type Outlet, type Plan, type Route } from "./route.ts";

function parseCategories({ namespace }: Caller, names: unknown): string[] {
  if (!Array.isArray(names)) throw new LarderError("InvalidCategory", "Pass a list of categories.");
  const unique = new Set<unknown>(names);
  if (unique.size > LIMITS.namespaceCategories) {
    throw new LarderError("LimitExceeded", "A call takes 1,000 categories at most. Split it.");
  }
  return [...unique].map((name) => parseCategory(namespace, name));
}

function parsePayload(value: unknown): string {
  if (typeof value === "string" && value.length > LIMITS.payloadBytes) payloadTooLarge();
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

function namespaceOf(name: unknown, { site }: Visitor): string {
  if (!site) throw denied();
  return parseNamespace(name === null ? ownNamespace(site.origin) : name);
}

/** Takes the namespace off the front of the arguments, and makes its grant the call's condition. */
function inNamespace(gate: Gate, plan: (caller: Caller, args: unknown[], visitor: Visitor) => Plan): Route {
  return gated(
    (name, visitor) => ({ ...gate, scope: { type: "namespace", name: namespaceOf(name, visitor) } }),
    ([name, ...args], visitor, call) =>
      plan({ namespace: namespaceOf(name, visitor), page: visitor.page, call }, args, visitor),
  );
}

const READ: Gate = { isRead: true };
const WRITE: Gate = {};
const STREAM: Gate = { isStream: true };

/**
 * A watch listens to relays, so its engine is not idle. The hold ends all the same, to let an update in, but not so
 * soon that relays take the connections which follow for abuse.
 */
const WATCH_HOLD_MS = 5 * 60_000;

export interface SyncServices {
  sync: SyncService;
  keyring: Keyring;
  relays: RelayList;
}

export function syncRoutes(
  services: (visitor: Visitor) => Promise<SyncServices>,
  access: AccessControl,
  platform: Platform,
): Record<SyncMethod, Route> {
  const calling = (call: (services: SyncServices) => Promise<unknown>): Plan => ({
    run: (visitor) => json(services(visitor).then(call)),
  });

  const watching = (watch: (sync: SyncService, outlet: Outlet) => Promise<Teardown>): Plan => ({
    async stream(outlet, visitor) {
      const stop = await watch((await services(visitor)).sync, outlet);
      const release = platform.stayAwake();
      const cancel = platform.clock.after(WATCH_HOLD_MS, release);
      return () => {
        for (const undo of [cancel, release, stop]) undo();
      };
    },
  });

  const onCategory = (method: "history" | "unpublish"): Route =>
    inNamespace(method === "unpublish" ? WRITE : READ, (caller, [name]) => {
      const category = parseCategory(caller.namespace, name);
      return calling(({ sync }) => sync[method](caller, category));
    });

  const onNames = (method: "categories" | "maps"): Route =>
    inNamespace(READ, (caller, [cached]) => calling(({ sync }) => sync[method](caller, { cached: Boolean(cached) })));

  const onMap = (method: "mapClear" | "mapRefresh" | "mapDestroy"): Route =>
    inNamespace(method === "mapRefresh" ? READ : WRITE, (caller, [name, secret]) => {
      const map = parseMap(caller, name, secret);
      return calling(({ sync }) => sync[method](caller, map));
    });

  const onRelay = (type: "addRelay" | "removeRelay"): Route =>
    inNamespace(WRITE, (_, [address], visitor) => {
      const typed = parseRelayUrl(address);
      async function change({ relays, sync }: SyncServices): Promise<void> {
        const stored = findRelay(await relays.urls(), address);
        if ((stored !== undefined) === (type === "addRelay")) return;
        const url = stored ?? typed;
        if (!(await access.permit(visitor, { type, url }))) throw denied();
        await (type === "addRelay" ? relays.dashboard.add(url) : sync.removeRelay(url));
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
    publish: inNamespace(WRITE, (caller, args) => {
      const category = parseCategory(caller.namespace, args[0]);
      const payload = parsePayload(args[1]);
      const expiresAt = parseExpiry(args[2]);
      return calling(({ sync }) => sync.publish(caller, category, payload, expiresAt));
    }),
    fetch: inNamespace(READ, (caller, [name, cached]) => {
      const category = parseCategory(caller.namespace, name);
      if (!cached) return calling(({ sync }) => sync.fetch(caller, category));
      // JSON has no `undefined`.
      return calling(({ sync }) =>
        sync.fetchCached(caller, category).then((value) => (value === undefined ? UNKNOWN : value)),
      );
    }),
    categories: onNames("categories"),
    maps: onNames("maps"),
    history: onCategory("history"),
    unpublish: onCategory("unpublish"),
    syncAll: inNamespace(READ, (caller, [names]) => {
      const categories = parseCategories(caller, names);
      return calling(({ sync }) => sync.syncAll(caller, categories));
    }),
    watch: inNamespace(STREAM, (caller, [names, seen]) => {
      const categories = parseCategories(caller, names);
      return watching((sync, outlet) => sync.watch(caller, categories, parseSeen(seen), sinkOf(outlet)));
    }),
    getStatus: inNamespace(READ, (caller) => calling(({ sync }) => sync.status(caller))),
    getPubkey: inNamespace(READ, () => calling(({ keyring }) => keyring.pubkey())),
    getRelays: inNamespace(READ, () => calling(getRelays)),
    addRelay: onRelay("addRelay"),
    removeRelay: onRelay("removeRelay"),
    mapRead: inNamespace(READ, (caller, args) => {
      const map = parseMap(caller, args[0], args[1]);
      const key = (args[2] ?? null) === null ? undefined : parseKey(args[2]);
      return calling(({ sync }) => sync.mapRead(caller, map, key, { cached: Boolean(args[3]) }));
    }),
    mapWrite: inNamespace(WRITE, (caller, args) => {
      const map = parseMap(caller, args[0], args[1]);
      const key = parseKey(args[2]);
      const value = args[3] === undefined ? null : parsePayload(args[3]);
      return calling(({ sync }) => sync.mapWrite(caller, map, key, value));
    }),
    mapClear: onMap("mapClear"),
    mapRefresh: onMap("mapRefresh"),
    mapDestroy: onMap("mapDestroy"),
    mapWatch: inNamespace(STREAM, (caller, [name, secret, cursor]) => {
      const map = parseMap(caller, name, secret);
      return watching((sync, outlet) => sync.mapWatch(caller, map, cursor ?? null, sinkOf(outlet)));
    }),
  };
}
