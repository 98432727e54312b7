/** The write path, wired together. A page that only reads never loads it. */
import type { AddResult, Filter, NostrEvent, Sources } from "../../../shared/api.ts";
import type { StoreSettings } from "../../../shared/dashboard/events.ts";
import type { Setting, Platform } from "../../platform/contract.ts";
import { eventOf } from "../../protocol/packed.ts";
import { isPersonal } from "../../protocol/personal.ts";
import type { Signatures } from "../../protocol/signature.ts";
import { sourceUrl } from "../../protocol/sources.ts";
import type { EventStore, Protection, Viewer } from "../contract.ts";
import { touch, type Catalog } from "../index/catalog.ts";
import { seqOf, type Hit } from "../index/segment.ts";
import type { Locks } from "../locking.ts";
import { eventsOf } from "../read/events.ts";
import { findByKeys } from "../read/lookup.ts";
import type { Prefetch } from "../read/prefetch.ts";
import { allMatches, findBySeqs, prepare, selectHits } from "../read/select.ts";
import type { Subscriptions } from "../read/subscriptions.ts";
import { snapshotOf } from "../read/snapshot.ts";
import { createRecent } from "../recent.ts";
import { actsFor } from "../visibility.ts";
import { admit, arrived, type Arrival } from "./admit.ts";
import { createBatching } from "./batching.ts";
import type { Change, Edit, Attributes } from "./change.ts";
import { commit } from "./commit.ts";
import { protectedRows } from "./eviction.ts";
import { createMaintenance, type Maintenance } from "./maintenance.ts";
import { createRemoval, type Removal } from "./removal.ts";
import { released, withSighting, transferred } from "./attributes.ts";
import { tombstoneShare } from "./tombstones.ts";
import { createVerification } from "./verification.ts";

type Writes = "add" | "vet" | "verify" | "confirm" | "discardUnpublished" | "transfer" | "forget";

export interface Writer extends Pick<EventStore, Writes> {
  remove(filters: Filter[], protectedSets: Protection[], viewer?: Viewer): Promise<number>;
  maintenance: Maintenance;
}

export interface WriterParts {
  platform: Platform;
  signatures: Signatures;
  locks: Locks;
  settings: Setting<StoreSettings>;
  subscriptions: Subscriptions;
  prefetch: Prefetch;
  protections(): Promise<Protection[]>;
  onStored(): void;
}

const REMEMBERED_EPHEMERAL = 10_000;
const CONFIRM_STEP = 250;

/** A site that sees an event only as its holder gives up its hold. The other holders keep theirs. */
function removalBy(viewer: Viewer | undefined): Removal {
  return (edit) => {
    const isHeld = viewer && (edit.after!.visibility.unpublished || (isPersonal(edit.event) && !viewer.seesPersonal));
    let left = isHeld ? released(edit.after!, viewer.site) : undefined;
    if (left && viewer?.inherits !== undefined) left = released(left, viewer.inherits);
    [edit.after, edit.erase] = [left, true];
  };
}

export function createWriter(parts: WriterParts): Writer {
  const { platform, locks, settings, subscriptions, prefetch } = parts;
  const banned = async (): Promise<Set<string>> => new Set((await settings.get()).bannedAuthors);
  const { check, verify } = createVerification(locks, parts.signatures, platform.verifiers);
  const removeRows = createRemoval(locks, apply);
  const maintenance = createMaintenance(parts, removeRows);
  /** So that each stream gets an ephemeral event once. */
  const seenEphemeral = createRecent<string, Attributes>(REMEMBERED_EPHEMERAL);

  async function apply(change: Change): Promise<void> {
    const edits = await commit(change, tombstoneShare((await settings.get()).budgetBytes));
    if (edits.length === 0) return;
    subscriptions.publish(edits, change.snapshot.catalog.head.lastSeq, true);
    if (edits.some(({ fresh, after }) => fresh && after)) parts.onStored();
    platform.notify("events");
    void maintenance.run();
  }

  function passing(arrival: Arrival, now: number): Edit {
    const { event, checked } = arrival;
    const before = seenEphemeral.get(event.id);
    const after = arrived(before, arrival, now);
    seenEphemeral.set(event.id, after);
    return { event, before, after, packed: () => checked().packed };
  }

  async function store(catalog: Catalog, arrivals: Arrival[]): Promise<AddResult[]> {
    const { change, results, repeated, ephemeral } = await admit(catalog, arrivals, await banned());
    await apply(change);
    touch(catalog, repeated);
    const passed = ephemeral.map((arrival) => passing(arrival, catalog.now()));
    subscriptions.publish(passed, catalog.head.lastSeq, false);
    return results;
  }

  const add = createBatching({
    clock: platform.clock,
    check,
    hasReaders: prefetch.hasReaders,
    store: (take, isSmall) => locks.write((catalog) => store(catalog, take()), isSmall),
  });

  /** Those of the stored events whose sources a sighting would change. That includes all unpublished ones, which have none. */
  async function unconfirmed(catalog: Catalog, ids: string[], relay: string): Promise<NostrEvent[]> {
    const snapshot = snapshotOf(catalog);
    const found = [...(await findByKeys(snapshot, ids)).values()].flat();
    await catalog.sources.load(found.map(seqOf));
    const isNews = (sources: Sources): boolean => withSighting(sources, relay, snapshot.now) !== sources;
    const hits = found.filter((hit) => isNews(snapshot.sourcesOf(seqOf(hit))));
    return (await eventsOf(snapshot, hits)).map(eventOf);
  }

  async function removable(
    catalog: Catalog,
    filters: Filter[],
    protectedSets: Protection[],
    viewer?: Viewer,
  ): Promise<Hit[]> {
    const matches = await selectHits(await prepare(catalog, filters, viewer), Infinity);
    if (matches.length === 0) return matches;
    const kept = protectedSets.filter(({ removable }) => !removable);
    const isProtected = await protectedRows(catalog, kept);
    return matches.filter(({ block, row }) => !isProtected(block, row));
  }

  return {
    maintenance,
    verify,
    async add(candidates, provenance = {}) {
      const results = await add(candidates, provenance);
      await subscriptions.delivered(provenance.site);
      return results;
    },
    async vet(candidates) {
      const authentic = (await (await check(candidates)).outcomes).filter((outcome) => "event" in outcome);
      const arrivals = authentic.map((one) => ({ ...one, provenance: {} }));
      const { change, ephemeral } = await locks.write(
        async (catalog) => admit(catalog, arrivals, await banned()),
        true,
      );
      const kept = arrivals.map(({ event }) => change.edits.get(event.id)).filter((edit) => edit?.after);
      return [...new Set(kept), ...ephemeral].map((one) => one!.event);
    },
    async confirm(ids, given) {
      const relay = sourceUrl(given);
      for (let from = 0; relay && from < ids.length; from += CONFIRM_STEP) {
        const events = await locks.read((catalog) => unconfirmed(catalog, ids.slice(from, from + CONFIRM_STEP), relay));
        await add(events, { relays: events.map(() => relay), onlyStored: true });
      }
    },
    remove: (filters, protectedSets, viewer) =>
      removeRows((catalog) => removable(catalog, filters, protectedSets, viewer), removalBy(viewer)),
    transfer: (from, to) =>
      removeRows(
        async (catalog) => (from === to ? [] : findBySeqs(catalog, catalog.visibility.heldBy(from))),
        (edit) => (edit.after = transferred(edit.after!, from, to)),
      ),
    forget: (site) =>
      removeRows(
        (catalog) => findBySeqs(catalog, catalog.visibility.heldBy(site)),
        removalBy({ site, seesPersonal: false }),
      ),
    discardUnpublished: (ids, viewer) =>
      removeRows(
        async (catalog) => allMatches(await prepare(catalog, [{ ids }])),
        (edit) => {
          const { unpublished, holders } = edit.after!.visibility;
          const isOwn = !viewer || holders.some((site) => actsFor(viewer, site));
          if (unpublished && isOwn) removalBy(viewer)(edit);
        },
      ),
  };
}
