/** The calls of encrypted sync that a page can reach. */
import type { RelayInfo } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import { parseRelayUrl } from "../../shared/pasted/relays.ts";
import { findRelay } from "../../shared/relay-url.ts";
import { UNKNOWN, type SyncMethod } from "../../shared/sync-methods.ts";
import type { Platform, Teardown } from "../platform/contract.ts";
import { parseCategory } from "../protocol/names.ts";
import type { RelayList } from "../relays/contract.ts";
import type { AddressRule } from "../replication/contract.ts";
import type { Keyring } from "../signer/contract.ts";
import type { Caller, MapAddress, Sink, SyncService } from "../sync/contract.ts";
import type { AccessControl, Visitor } from "./contract.ts";
import { denied, gated, json, type Gate, type StreamSink, type Route } from "./route.ts";
import {
  parseCategories,
  parseExpiry,
  parseKey,
  parseMap,
  parsePayload,
  parseSeen,
  parseTarget,
} from "./sync-arguments.ts";
import { createRelayCheck, isOpenToAll } from "./sync-relays.ts";

export interface SyncServices {
  sync: SyncService;
  keyring: Keyring;
  relays: RelayList;
  addresses: AddressRule;
}

/** What a call does once its arguments are checked. `map` is the map that it is about. */
type Action = { map?: MapAddress } & (
  { run(services: SyncServices): Promise<unknown> } | { watch(sync: SyncService, sink: StreamSink): Promise<Teardown> }
);

const READ: Gate = { isRead: true };
const WRITE: Gate = {};
const STREAM: Gate = { isStream: true };

/**
 * A watch listens to relays, so it keeps the extension's worker running. It lets go after this long, so that the browser
 * can install an update. A shorter time would make relays take the reconnections for abuse.
 */
const WATCH_HOLD_MS = 5 * 60_000;

function sinkOf<Item, Cursor>(sink: StreamSink): Sink<Item, Cursor> {
  return { push: (items, cursor) => sink.send(JSON.stringify({ items, cursor })), fail: sink.fail };
}

async function getRelays({ relays, sync }: SyncServices, caller: Caller): Promise<RelayInfo[]> {
  const health = await (caller.access?.relays ? sync.relaysOf(caller) : relays.dashboard.list());
  return health.map(({ url, connected, lastSeenAt }) => ({
    url,
    connected,
    lastSeen: lastSeenAt === null ? null : new Date(lastSeenAt).toISOString().replace(/\.\d+/, ""),
  }));
}

export function syncRoutes(
  servicesOf: (visitor: Visitor) => Promise<SyncServices>,
  access: AccessControl,
  platform: Platform,
): Record<SyncMethod, Route> {
  const checkRelays = createRelayCheck();

  /** Builds a route whose first argument is a namespace. The call needs that namespace's grant. */
  function inNamespace(gate: Gate, parse: (caller: Caller, args: unknown[], visitor: Visitor) => Action): Route {
    return gated(
      (first, visitor) => ({ ...gate, scope: parseTarget(first, visitor).scope }),
      ([first, ...args], visitor, call) => {
        const { namespace, access: opening, isInvited = false } = parseTarget(first, visitor);
        const action = parse({ namespace, access: opening, page: visitor.page, call }, args, visitor);
        const named = opening?.relays ?? action.map?.relays;

        async function services(): Promise<SyncServices> {
          const found = await servicesOf(visitor);
          if (named) await checkRelays(named, isInvited, visitor, found);
          return found;
        }

        if ("run" in action) return { run: () => json(services().then(action.run)) };
        return {
          async stream(sink): Promise<Teardown> {
            const stop = await action.watch((await services()).sync, sink);
            const release = platform.stayAwake();
            const cancel = platform.clock.after(WATCH_HOLD_MS, release);
            return () => {
              for (const undo of [cancel, release, stop]) undo();
            };
          },
        };
      },
    );
  }

  const onCategory = (method: "history" | "unpublish"): Route =>
    inNamespace(method === "unpublish" ? WRITE : READ, (caller, [name]) => {
      const category = parseCategory(caller.namespace, name);
      return { run: ({ sync }) => sync[method](caller, category) };
    });

  const onNames = (method: "categories" | "maps"): Route =>
    inNamespace(READ, (caller, [cached]) => ({ run: ({ sync }) => sync[method](caller, { cached: Boolean(cached) }) }));

  const onMap = (method: "mapClear" | "mapRefresh" | "mapDestroy"): Route =>
    inNamespace(method === "mapRefresh" ? READ : WRITE, (caller, [name, secret]) => {
      const map = parseMap(caller, name, secret);
      return { map, run: ({ sync }) => sync[method](caller, map) };
    });

  const onRelay = (type: "addRelay" | "removeRelay"): Route =>
    inNamespace(WRITE, (caller, [address], visitor) => {
      if (caller.access?.relays) {
        throw new LarderError(
          "InvalidArgument",
          `This namespace has its own relays. Open it with other "relays" to change them.`,
        );
      }
      const typed = parseRelayUrl(address);
      async function run({ relays, sync }: SyncServices): Promise<void> {
        const stored = findRelay(await relays.urls(), address);
        if ((stored !== undefined) === (type === "addRelay")) return;
        const url = stored ?? typed;
        if (!(await access.permit(visitor, { type, url }))) throw denied();
        await (type === "addRelay" ? relays.dashboard.add(url) : sync.removeRelay(url));
      }
      return { run };
    });

  return {
    publish: inNamespace(WRITE, (caller, args) => {
      const category = parseCategory(caller.namespace, args[0]);
      const payload = parsePayload(args[1]);
      const expiresAt = parseExpiry(args[2]);
      return { run: ({ sync }) => sync.publish(caller, category, payload, expiresAt) };
    }),
    fetch: inNamespace(READ, (caller, [name, cached]) => {
      const category = parseCategory(caller.namespace, name);
      async function run({ sync }: SyncServices): Promise<unknown> {
        const value = await (cached ? sync.fetchCached(caller, category) : sync.fetch(caller, category));
        return value === undefined ? UNKNOWN : value;
      }
      return { run };
    }),
    categories: onNames("categories"),
    maps: onNames("maps"),
    history: onCategory("history"),
    unpublish: onCategory("unpublish"),
    syncAll: inNamespace(READ, (caller, [names]) => {
      const categories = parseCategories(caller, names);
      return { run: ({ sync }) => sync.syncAll(caller, categories) };
    }),
    watch: inNamespace(STREAM, (caller, [names, seen, own]) => {
      const categories = parseCategories(caller, names);
      return {
        watch: (sync, sink) => sync.watch(caller, categories, parseSeen(seen), sinkOf(sink), { own: own === true }),
      };
    }),
    invite: inNamespace(WRITE, (caller, _, visitor) => {
      if (!caller.access)
        throw new LarderError("InvalidArgument", "Only a private or shared namespace has invitations.");
      return { run: ({ sync, addresses }) => sync.invite(caller, (url) => isOpenToAll(url, visitor, addresses)) };
    }),
    getStatus: inNamespace(READ, (caller) => ({ run: ({ sync }) => sync.status(caller) })),
    getPubkey: inNamespace(READ, (caller) => ({
      run: ({ sync, keyring }) => (caller.access ? sync.pubkeyOf(caller) : keyring.pubkey()),
    })),
    getRelays: inNamespace(READ, (caller) => ({ run: (services) => getRelays(services, caller) })),
    addRelay: onRelay("addRelay"),
    removeRelay: onRelay("removeRelay"),
    mapRead: inNamespace(READ, (caller, [name, secret, given = null, cached]) => {
      const map = parseMap(caller, name, secret);
      const key = given === null ? undefined : parseKey(given);
      return { map, run: ({ sync }) => sync.mapRead(caller, map, key, { cached: Boolean(cached) }) };
    }),
    mapWrite: inNamespace(WRITE, (caller, args) => {
      const map = parseMap(caller, args[0], args[1]);
      const key = parseKey(args[2]);
      const value = args[3] === undefined ? null : parsePayload(args[3]);
      return { map, run: ({ sync }) => sync.mapWrite(caller, map, key, value) };
    }),
    mapClear: onMap("mapClear"),
    mapRefresh: onMap("mapRefresh"),
    mapDestroy: onMap("mapDestroy"),
    mapWatch: inNamespace(STREAM, (caller, [name, secret, cursor]) => {
      const map = parseMap(caller, name, secret);
      return { map, watch: (sync, sink) => sync.mapWatch(caller, map, cursor ?? null, sinkOf(sink)) };
    }),
  };
}
