/** The event store's calls that a page can reach. Each goes to the store with the page's viewer. */
import { LarderError } from "../../shared/errors.ts";
import { isHex32 } from "../../shared/hex.ts";
import { isEphemeral } from "../../shared/kinds.ts";
import { LIMITS } from "../../shared/limits.ts";
import type { NetworkMethod, StoreMethod } from "../../shared/messages.ts";
import { once } from "../../shared/once.ts";
import { SYNC_FEATURES } from "../../shared/sync-methods.ts";
import type { Replication } from "../replication/contract.ts";
import type { EventStore } from "../store/contract.ts";
import type { Visitor } from "./contract.ts";
import { checkFilters } from "./filter-arguments.ts";
import { networkRoutes } from "./network-routes.ts";
import { EVENTS, gated, json, text, wholeNumber, type Gate, type Plan, type Route, type ViewerCall } from "./route.ts";
import { EMPTY_BATCH, storeStream, type StreamServices } from "./store-streams.ts";

const FEATURES = [
  "search",
  "subscribe",
  "changes",
  "lookup",
  "addMany",
  "remove",
  "load",
  "broadcast",
  ...SYNC_FEATURES,
  "sources",
  "seenOn",
  "unpublished",
  "requestAccess",
  "signal",
  "verified",
  "listen",
  "routing",
  "strict",
  "auth",
];
const LOOKUP_LIMIT = 20;

function list(value: unknown, what: string): unknown[] {
  if (!Array.isArray(value)) throw new LarderError("InvalidArgument", `Pass a list of ${what}.`);
  if (value.length <= LIMITS.listValues) return value;
  throw new LarderError("LimitExceeded", `A call takes 20,000 ${what} at most. Split it.`);
}

/** Keeps every id, in order. As in a filter, an id that is not 64 hex digits matches nothing. */
const parseIds = (ids: unknown): string[] =>
  list(ids, "ids").map((id) => text(id, "InvalidArgument", "An id").toLowerCase());

/** The relay that a site reports is only a hint, so an invalid one is ignored and the event is still stored. */
const relayHint = (url: unknown): string | undefined =>
  typeof url === "string" && url.length <= LIMITS.relayUrlChars ? url : undefined;

const passesThrough = (candidate: unknown): boolean => isEphemeral(Number((candidate as { kind?: number })?.kind));

export interface StoreServices extends StreamServices {
  replication(visitor: Visitor): Promise<Replication>;
  /** Whether queries also go to an archive relay. */
  hasArchive(): Promise<boolean>;
  beforeWrite?(): Promise<void>;
}

export function storeRoutes(services: StoreServices): Record<StoreMethod | NetworkMethod, Route> {
  const { store, access, platform, replication, hasArchive, beforeWrite } = services;
  const reader = async (visitor: Visitor): Promise<EventStore | Replication> =>
    (await hasArchive()) ? replication(visitor) : store;
  const open = once(() => Promise.all([store.open(), hasArchive()]));
  /** An error is ignored here, because the call itself will hit it again and report it. */
  const inStore: Gate = { scope: EVENTS, prepare: () => void open().catch(() => {}) };

  const writing = (blocked: string, route: Route): Route => gated(() => ({ ...inStore, blocked }), route);
  const reading = (blocked: string, route: Route): Route =>
    gated(() => ({ ...inStore, blocked, isRead: true, isLocalRead: true }), route);
  const streaming = (withRemovals: boolean): Route =>
    gated(() => ({ ...inStore, blocked: EMPTY_BATCH, isStream: true }), storeStream(services, withRemovals));

  const viewing = (run: ViewerCall): Plan => ({
    run: async (visitor, signal) => run(await access.viewer(visitor), visitor, signal),
  });
  const changing = (candidates: unknown[], run: ViewerCall): Plan =>
    viewing(async (viewer, visitor, signal) => {
      const ready = beforeWrite?.();
      if (candidates.some(passesThrough)) await ready;
      return run(viewer, visitor, signal);
    });

  return {
    query: reading("[]", ([input]) => {
      const filters = checkFilters(input, platform);
      return viewing(async (viewer, visitor) => [
        "[",
        await (await reader(visitor)).query(await filters(), viewer),
        "]",
      ]);
    }),
    replaceable: reading("null", (args) => {
      const kind = wholeNumber(args[0], "kind");
      const author = text(args[1], "InvalidFilter", `"author"`).toLowerCase();
      const identifier = text(args[2] ?? "", "InvalidFilter", `"identifier"`);
      return viewing(async (viewer, visitor) => {
        const found = isHex32(author) && (await (await reader(visitor)).replaceable(kind, author, identifier, viewer));
        return found ? [[found]] : "null";
      });
    }),
    count: reading("0", ([input]) => {
      const filters = checkFilters(input, platform);
      return viewing(async (viewer) => json(store.count(await filters(), viewer)));
    }),
    lookup: reading("[]", (args) => {
      const words = text(args[0], "InvalidFilter", `"text"`);
      const limit = wholeNumber(args[1] ?? LOOKUP_LIMIT, "limit");
      return viewing((viewer) => json(store.lookup(words, limit, viewer)));
    }),
    sources: reading("null", (args) => {
      const ids = parseIds(args[0]);
      return viewing((viewer) => json(store.sources(ids, viewer)));
    }),
    unpublished: reading("[]", () => viewing((viewer) => json(store.unpublished(viewer)))),
    subscribe: streaming(false),
    changes: streaming(true),
    addMany: writing("null", ([candidates, hints, targets]) => {
      const events = list(candidates, "events");
      const relays = list(hints ?? [], "relays").map(relayHint);
      const unpublished = Array.isArray(targets) && {
        unpublished: true,
        targets: targets.slice(0, LIMITS.targetRelays).flatMap((url) => relayHint(url) ?? []),
      };
      return changing(events, (viewer) => json(store.add(events, { ...viewer, relays, ...unpublished })));
    }),
    remove: writing("0", ([input]) => {
      const filters = checkFilters(input, platform);
      const given = [input].flat() as ({ ids?: unknown; authors?: unknown } | null)[];
      if (!given.every((filter) => filter?.ids ?? filter?.authors)) {
        throw new LarderError("InvalidFilter", `Each filter of remove must name "ids" or "authors".`);
      }
      return changing([], async (viewer) => json(store.remove(await filters(), viewer)));
    }),
    discardUnpublished: writing("0", (args) => {
      const ids = parseIds(args[0]).filter(isHex32);
      return changing([], async (viewer, visitor) =>
        json((await replication(visitor)).discardUnpublished(ids, viewer)),
      );
    }),
    ...networkRoutes(services, inStore, changing),
    requestAccess: () => ({ scope: EVENTS, blocked: `"blocked"`, run: async () => `"allowed"` }),
    access: () => ({ run: (visitor) => json(access.state(visitor, EVENTS)) }),
    supports: () => ({ run: async () => JSON.stringify(FEATURES) }),
  };
}
