/**
 * The event store. IndexedDB charges by the request, so it holds few, large records, and the index is our own.
 *
 * Layout (schema.ts)
 * - Packs (pack.ts) hold the events' JSON with its hex as bytes (protocol/packed.ts), a few KiB a record, shelved by
 *   kind. A removal rewrites its pack.
 * - Tombstones (graveyard.ts) remember deletions for good.
 * - Segments (segment.ts) are the index. Each has a row an event, newest first, in typed columns, and four inverted
 *   indexes (postings.ts): authors, names (ids and addresses), tags, words. A start reads only a summary of each; the
 *   rest follows piece by piece (sheet.ts) as calls need it (catalog.ts). When a record is missing or damaged
 *   (damage.ts), the index is built anew from the packs (rebuild.ts).
 *
 * A write: checking.ts checks events, intake.ts groups them, admit.ts applies the protocol's rules, and commit.ts
 * writes packs, tombstones and one new segment in a single transaction. Only then do callers and streams (subscriptions.ts)
 * hear of it. Afterwards maintenance.ts merges small segments, sweeps expired events and keeps the budget.
 *
 * A read: plan.ts turns a filter into index terms and sieves one segment's rows by each condition in turn. select.ts
 * goes through the segments from the newest, and once `limit` is met looks only at newer rows. Counts end there; a
 * query then cuts its events out of their packs (shelves.ts caches them, and prefetch.ts reads ahead) and hands them on
 * still packed.
 */
import type { AddResult, Filter, NostrEvent } from "../../shared/api.ts";
import type { Platform } from "../platform/contract.ts";
import { createListeners } from "../platform/listeners.ts";
import { address } from "../protocol/event.ts";
import { parseFilter, parseFilters, searchText } from "../protocol/filter.ts";
import { eventOf, textOf, type PackedEvent } from "../protocol/packed.ts";
import { parseSearch } from "../protocol/search.ts";
import type { Signatures } from "../protocol/signature.ts";
import { admit } from "./write/admit.ts";
import { createSubscriptions } from "./read/subscriptions.ts";
import { eventsOf, touch, viewOf, withNames, type Catalog } from "./index/catalog.ts";
import { createCheck } from "./write/verification.ts";
import { commit, type Change } from "./write/commit.ts";
import type { EventStore, Protection } from "./contract.ts";
import { createEngine } from "./locking.ts";
import { bytesOf, shield } from "./write/eviction.ts";
import { createIntake } from "./write/batching.ts";
import * as reading from "./read/queries.ts";
import { seqOf, type Hit } from "./index/segment.ts";
import { prepare, selectHits } from "./read/select.ts";
import { changeSettings, DEFAULT_SETTINGS } from "./settings.ts";
import { openStream } from "./read/stream.ts";
import { createMaintenance } from "./write/maintenance.ts";
import { createPrefetch } from "./read/prefetch.ts";

/** Maintenance after a start waits, so that it is not in the way of the first answers. */
const FIRST_MAINTENANCE_MS = 1000;
/** How much one transaction removes. */
const DISCARD_EVENTS = 1000;
const DISCARD_BYTES = 4 * 1024 * 1024;
const EXPORT_EVENTS = 10_000;

const parseAll = (events: PackedEvent[]): NostrEvent[] => events.map(eventOf);

function parseText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export interface StoreParts {
  platform: Platform;
  signatures: Signatures;
  /** Creates the services that call `protect`, if they are not there yet. */
  beforeRemoving?(): Promise<unknown>;
}

export function createStore({ platform, signatures, beforeRemoving }: StoreParts): EventStore {
  const settings = platform.setting("store", DEFAULT_SETTINGS);
  const sources = [async (): Promise<Protection> => ({ authors: (await settings.get()).protectedAuthors })];
  async function protections(): Promise<Protection[]> {
    await beforeRemoving?.();
    return Promise.all(sources.map((source) => source()));
  }
  const banned = async (): Promise<Set<string>> => new Set((await settings.get()).bannedAuthors);
  const stored = createListeners();
  const subscriptions = createSubscriptions();
  const prefetch = createPrefetch(platform);
  const check = createCheck(signatures, platform.verifiers);
  const engine = createEngine(platform, () => platform.clock.after(FIRST_MAINTENANCE_MS, () => void maintenance.run()));
  const budget = async (): Promise<number> => (await settings.get()).budgetBytes;
  const maintenance = createMaintenance({ platform, engine, budget, protections, discard });

  async function apply(catalog: Catalog, change: Change): Promise<void> {
    if (change.added.length + change.removed.length + change.tombstones.length === 0) return;
    prefetch.wrote();
    await commit(catalog, change, prefetch.hasReaders());
    subscriptions.committed(change.added, change.removed, catalog.head.lastSeq);
    if (change.added.length > 0) stored.emit();
    platform.notify("events");
    void maintenance.run();
  }

  async function discard(catalog: Catalog, hits: Hit[], erase: boolean): Promise<void> {
    hits.sort((a, b) => a.segment.pack[a.row]! - b.segment.pack[b.row]!);
    for (let from = 0; from < hits.length;) {
      let bytes = 0;
      const some = hits
        .slice(from, from + DISCARD_EVENTS)
        .filter(({ segment, row }) => (bytes += segment.size[row]!) <= DISCARD_BYTES);
      const events = await eventsOf(catalog, some);
      const removed = some.map((hit, i) => ({ hit, packed: events[i]!, erase }));
      await apply(catalog, { added: [], removed, tombstones: [] });
      from += some.length;
    }
  }

  function remove(filters: Filter[], spared: Protection[]): Promise<number> {
    return engine.write(async (catalog) => {
      const isProtected = await shield(catalog, spared);
      const matches = await selectHits(await prepare(catalog, filters), Infinity);
      const hits = matches.filter(({ segment, row }) => !isProtected(segment, row));
      await discard(catalog, hits, true);
      return hits.length;
    });
  }

  const add = createIntake({
    clock: platform.clock,
    check,
    hasReaders: prefetch.hasReaders,
    view: () => engine.read((catalog) => withNames(viewOf(catalog))),
    store: (take) =>
      engine.write(async (catalog): Promise<AddResult[]> => {
        const admission = await admit(catalog, take(), await banned());
        await apply(catalog, admission);
        touch(catalog, admission.repeated);
        subscriptions.passing(admission.ephemeral, catalog.head.lastSeq);
        return admission.results;
      }),
  });

  const vet = (candidates: unknown[]): Promise<NostrEvent[]> =>
    engine.read(async (catalog) => {
      const { outcomes } = await check(candidates, await withNames(viewOf(catalog)));
      const arrivals = (await outcomes).filter((outcome) => "event" in outcome);
      const { added, repeated, removed, ephemeral } = await admit(catalog, arrivals, await banned());
      const kept = new Map(repeated.map((hit) => [seqOf(hit), hit]));
      for (const { hit } of removed) kept.delete(seqOf(hit));
      return [
        ...parseAll(await eventsOf(catalog, [...kept.values()])),
        ...[...added, ...ephemeral].map(({ event }) => event),
      ];
    });

  /** For reads that count as a use of their events. */
  function use<T>(task: (catalog: Catalog) => Promise<T>): Promise<T> {
    maintenance.used();
    return engine.read((catalog) => {
      prefetch.read(catalog);
      return task(catalog);
    });
  }

  const query = (filters: Filter[]): Promise<PackedEvent[]> => use((catalog) => reading.query(catalog, filters));
  const count = (filters: Filter[], after?: number): Promise<number> =>
    engine.read((catalog) => reading.count(catalog, filters, after));
  const arrivals: EventStore["arrivals"] = (...args) => engine.read((catalog) => reading.arrivals(catalog, ...args));

  return {
    open: () => engine.read(async () => {}),
    add,
    // Provenance is not recorded yet, so there is nothing to confirm, list or discard.
    confirm: async () => {},
    sources: async (ids) => ids.map(() => ({ relays: [], seenAt: null })),
    unpublished: async () => [],
    discardUnpublished: async () => 0,
    vet,
    query,
    arrivals,
    count: (filters) => count(filters),
    countAfter: (after) => count([{}], after),
    async replaceable(kind, author, identifier) {
      const name = address(kind, author, identifier);
      return name === undefined ? undefined : (await query([{ ids: [name] }]))[0];
    },
    async lookup(search, limit) {
      if (!parseSearch(searchText(search))) return [];
      return parseAll(await query([{ kinds: [0], search, limit }])).map(({ pubkey }) => ({ pubkey }));
    },
    remove: async (filters) => remove(filters, await protections()),
    positions: (filter) => engine.read((catalog) => reading.positions(catalog, filter)),
    stream(filters, resume, send) {
      return openStream(
        subscriptions,
        filters,
        () => use((catalog) => reading.opening(catalog, filters, resume)),
        send,
      );
    },
    onStored: stored.add,
    protect: (source) => void sources.push(source),
    dashboard: {
      query: async (filters) => parseAll(await query(parseFilters(filters))),
      queryAfter: async (filter, after) =>
        parseAll(await use((catalog) => reading.queryAfter(catalog, parseFilter(filter), after))),
      count: async (filters) => count(parseFilters(filters)),
      sources: async (ids) => ids.map(() => ({ relays: [], seenAt: null })),
      addTexts: (texts) => add(texts.map(parseText)),
      async exportPage(filters, from) {
        const { events, through, more } = await arrivals(parseFilters(filters), from, EXPORT_EVENTS);
        return {
          lines: events.map((event) => `${textOf(event)}\n`).join(""),
          events: events.length,
          next: more ? through : null,
        };
      },
      remove: async (filters) => remove(parseFilters(filters), []),
      async clear() {
        await remove([{}], []);
        await maintenance.run();
      },
      rebuildIndex: engine.rebuild,
      usage: async () => ({
        events: await count([{}]),
        bytes: await engine.read(async (catalog) => bytesOf(catalog)),
        budgetBytes: await budget(),
      }),
      charts: () => engine.read(reading.charts),
      settings: settings.get,
      async configure(change) {
        const { bannedAuthors } = await settings.update((current) => changeSettings(current, change));
        await remove([{ authors: bannedAuthors }], []);
        await maintenance.reconsider();
        platform.notify("events");
      },
    },
  };
}
