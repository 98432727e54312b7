/** The event store's calls that a page can reach. */
import type { AddResult } from "../../shared/api.ts";
import type { Scope } from "../../shared/dashboard/sites.ts";
import { LarderError } from "../../shared/errors.ts";
import { LIMITS } from "../../shared/limits.ts";
import type { StoreMethod } from "../../shared/messages.ts";
import { once } from "../../shared/once.ts";
import { isHex32 } from "../protocol/event.ts";
import { parseFilters, type ParsedFilter } from "../protocol/filter.ts";
import type { PackedEvent } from "../protocol/packed.ts";
import type { Replication } from "../replication/contract.ts";
import type { EventStore, Resume } from "../store/contract.ts";
import type { AccessControl, Visitor } from "./contract.ts";
import { json, text, type Route } from "./route.ts";

const FEATURES = [
  "search",
  "subscribe",
  "changes",
  "lookup",
  "addMany",
  "remove",
  "load",
  "broadcast",
  "sync",
  "requestAccess",
  "signal",
];
const LOOKUP_LIMIT = 20;
const BLOCKED: AddResult = { ok: false, reason: "blocked: this site may not use the event store" };
const scope: Scope = { type: "events" };

function notYet(): never {
  throw new LarderError("InvalidArgument", "The store does not record this yet.");
}

function wholeNumber(value: unknown, what: string): number {
  if (Number.isSafeInteger(value) && (value as number) >= 0) return value as number;
  throw new LarderError("InvalidFilter", `"${what}" must be a whole number, 0 or more.`);
}

function parseResume(after: unknown, held: unknown): Resume | undefined {
  if (after === null) return undefined;
  if (!Array.isArray(held) || !held.every(isHex32)) throw new LarderError("InvalidArgument", "Open the stream again.");
  return { after: wholeNumber(after, "after"), held };
}

export interface StoreServices {
  store: EventStore;
  access: AccessControl;
  replication(visitor: Visitor): Promise<Replication>;
  /** Whether queries also go to an archive relay. */
  hasArchive(): Promise<boolean>;
}

export function storeRoutes({ store, access, replication, hasArchive }: StoreServices): Record<StoreMethod, Route> {
  const reader = async (visitor: Visitor): Promise<EventStore | Replication> =>
    (await hasArchive()) ? replication(visitor) : store;
  const prepare = once(() => Promise.all([store.open(), hasArchive()]));
  /** A failure to open is met again, and reported, when the call runs. */
  const inStore = { scope, prepare: () => void prepare().catch(() => {}) };

  const reading =
    (read: (filters: ParsedFilter[], visitor: Visitor) => Promise<PackedEvent[]>): Route =>
    ([input]) => {
      const filters = parseFilters(input);
      return { ...inStore, blocked: "[]", run: async (visitor) => ["[", await read(filters, visitor), "]"] };
    };

  const streaming =
    (withRemovals: boolean): Route =>
    ([input, after, held]) => {
      const filters = parseFilters(input);
      const resume = parseResume(after, held);
      return {
        ...inStore,
        blocked: JSON.stringify({ added: [], removed: [], through: 0 }),
        stream: (outlet) =>
          store.stream(filters, resume, ({ added, removed, through }) => {
            const gone = JSON.stringify(withRemovals ? removed : []);
            outlet.send([`{"added":[`, added, `],"removed":${gone},"through":${through}}`]);
          }),
      };
    };

  return {
    query: reading(async (filters, visitor) => (await reader(visitor)).query(filters)),
    load: reading(async (filters, visitor) => (await replication(visitor)).load(filters)),
    subscribe: streaming(false),
    changes: streaming(true),
    addMany([events]) {
      if (!Array.isArray(events) || events.length > LIMITS.listValues) {
        throw new LarderError("InvalidArgument", "addMany takes a list of events.");
      }
      return {
        ...inStore,
        get blocked(): string {
          return JSON.stringify(events.map(() => BLOCKED));
        },
        run: () => json(store.add(events)),
      };
    },
    replaceable(args) {
      const kind = wholeNumber(args[0], "kind");
      const author = text(args[1], "InvalidFilter", `"author"`).toLowerCase();
      const identifier = text(args[2] ?? "", "InvalidFilter", `"identifier"`);
      return {
        ...inStore,
        blocked: "null",
        async run(visitor) {
          const found = isHex32(author) && (await (await reader(visitor)).replaceable(kind, author, identifier));
          return found ? [[found]] : "null";
        },
      };
    },
    count([input]) {
      const filters = parseFilters(input);
      return { ...inStore, blocked: "0", run: () => json(store.count(filters)) };
    },
    remove([input]) {
      const filters = parseFilters(input);
      if (!filters.every((filter) => filter.ids ?? filter.authors)) {
        throw new LarderError("InvalidFilter", `Each filter of remove must name "ids" or "authors".`);
      }
      return { ...inStore, blocked: "0", run: () => json(store.remove(filters)) };
    },
    lookup(args) {
      const words = text(args[0], "InvalidFilter", `"text"`);
      const limit = wholeNumber(args[1] ?? LOOKUP_LIMIT, "limit");
      return { ...inStore, blocked: "[]", run: () => json(store.lookup(words, limit)) };
    },
    broadcast: ([event]) => ({ scope, run: async (visitor) => json((await replication(visitor)).broadcast(event)) }),
    requestAccess: () => ({ scope, blocked: `"blocked"`, run: async () => `"allowed"` }),
    sources: notYet,
    unpublished: notYet,
    discardUnpublished: notYet,
    supports: () => ({ run: async () => JSON.stringify(FEATURES) }),
    access: (_, visitor) => ({ run: () => json(access.state(visitor, scope)) }),
  };
}
