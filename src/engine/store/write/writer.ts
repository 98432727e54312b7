/** The write path, wired together. A page that only reads never loads it. */
import type { AddResult, Filter, NostrEvent } from "../../../shared/api.ts";
import type { StoreSettings } from "../../../shared/dashboard/events.ts";
import type { Setting, Platform } from "../../platform/contract.ts";
import { eventOf } from "../../protocol/packed.ts";
import { isPersonal } from "../../protocol/personal.ts";
import type { Signatures } from "../../protocol/signature.ts";
import { sourceUrl } from "../../protocol/sources.ts";
import type { Protection, Provenance, Viewer } from "../contract.ts";
import { touch, type Catalog } from "../index/catalog.ts";
import { seqOf, type Hit } from "../index/segment.ts";
import type { Locks } from "../locking.ts";
import { eventsOf } from "../read/events.ts";
import { findNamed } from "../read/names.ts";
import type { Prefetch } from "../read/prefetch.ts";
import { allMatches, prepare, selectHits } from "../read/select.ts";
import type { Subscriptions } from "../read/subscriptions.ts";
import { viewOf } from "../read/view.ts";
import { createRecent } from "../recent.ts";
import { actsFor } from "../visibility.ts";
import { admit, arrived, type Arrival } from "./admit.ts";
import { createBatching } from "./batching.ts";
import type { Change, Edit, Attributes } from "./change.ts";
import { commit } from "./commit.ts";
import { protectedRows } from "./eviction.ts";
import { createMaintenance, type Maintenance } from "./maintenance.ts";
import { createRemoval, dropping, type Removal } from "./removal.ts";
import { released, sighted, transferred } from "./attributes.ts";
import { tombstoneShare } from "./tombstones.ts";
import { createVerification, knownEvent } from "./verification.ts";

export interface Writer {
  add(candidates: unknown[], provenance?: Provenance): Promise<AddResult[]>;
  vet(candidates: unknown[]): Promise<NostrEvent[]>;
  verify(events: NostrEvent[]): Promise<boolean[]>;
  confirm(ids: string[], relay: string): Promise<void>;
  remove(filters: Filter[], spared: Protection[], viewer?: Viewer): Promise<number>;
  discardUnpublished(ids: string[], viewer?: Viewer): Promise<number>;
  transfer(from: string, to: string): Promise<number>;
  forget(site: string): Promise<number>;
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
    return true;
  };
}

/** The rows of a site's personal and unpublished events. */
async function heldBy(catalog: Catalog, site: string): Promise<Hit[]> {
  const seqs = catalog.visibility.heldBy(site);
  if (seqs.size === 0) return [];
  const query = await prepare(catalog, [{}]);
  query.plans[0]!.tests.push((segment, row) => seqs.has(segment.seq[row]!));
  return allMatches(query);
}

export function createWriter(parts: WriterParts): Writer {
  const { platform, locks, settings, subscriptions, prefetch, protections } = parts;
  const banned = async (): Promise<Set<string>> => new Set((await settings.get()).bannedAuthors);
  const budget = async (): Promise<number> => (await settings.get()).budgetBytes;
  const { check, verify } = createVerification(locks, parts.signatures, platform.verifiers);
  const removeRows = createRemoval(locks, apply);
  const maintenance = createMaintenance({ platform, locks, budget, protections, removeRows });
  /** So that each stream gets an ephemeral event once. */
  const passed = createRecent<string, Attributes>(REMEMBERED_EPHEMERAL);

  async function apply(change: Change): Promise<void> {
    const edits = await commit(change, {
      willBeRead: prefetch.hasReaders(),
      tombstoneShare: tombstoneShare(await budget()),
    });
    if (edits.length === 0) return;
    prefetch.wrote();
    subscriptions.tell(edits, change.view.catalog.head.lastSeq, true);
    if (edits.some(({ fresh, after }) => fresh && after)) parts.onStored();
    platform.notify("events");
    void maintenance.run();
  }

  function passing(arrival: Arrival, now: number): Edit {
    const { event, checked } = arrival;
    const before = passed.get(event.id);
    const after = arrived(before, arrival, now);
    passed.set(event.id, after);
    return { event, before, after, packed: () => checked().packed };
  }

  async function store(catalog: Catalog, arrivals: Arrival[]): Promise<AddResult[]> {
    const { change, results, repeated, ephemeral } = await admit(catalog, arrivals, await banned());
    await apply(change);
    touch(catalog, repeated);
    subscriptions.tell(
      ephemeral.map((arrival) => passing(arrival, catalog.now())),
      catalog.head.lastSeq,
      false,
    );
    return results;
  }

  const add = createBatching({
    clock: platform.clock,
    check,
    hasReaders: prefetch.hasReaders,
    store: (take, isBrief) => locks.write((catalog) => store(catalog, take()), isBrief),
  });

  async function confirmSome(catalog: Catalog, ids: string[], relay: string): Promise<void> {
    const found = [...(await findNamed(viewOf(catalog), ids)).values()].flat();
    await catalog.sources.load(found.map(seqOf));
    // An unpublished event has no sources, so a sighting is always news for it.
    const hits = found.filter((hit) => {
      const sources = catalog.sources.get(seqOf(hit));
      return sighted(sources, relay, catalog.now()) !== sources;
    });
    const events = (await eventsOf(catalog, hits)).map(eventOf);
    const known = hits.map(({ segment, row }, i) => knownEvent(events[i]!, segment.size[row]!, catalog.hash));
    if (hits.length > 0)
      await store(
        catalog,
        known.map((one) => ({ ...one, relay, provenance: {} })),
      );
  }

  /** By relay, the confirmations that are waiting for the lock. Those that come meanwhile share their transaction. */
  const confirming = new Map<string, { ids: string[]; done?: Promise<void> }>();
  function confirmSoon(ids: string[], relay: string): Promise<void> {
    const waiting = confirming.get(relay);
    const batch: NonNullable<typeof waiting> =
      waiting && waiting.ids.length + ids.length <= CONFIRM_STEP ? waiting : { ids: [] };
    const close = (): unknown => confirming.get(relay) === batch && confirming.delete(relay);
    confirming.set(relay, batch);
    batch.ids.push(...ids);
    function confirm(catalog: Catalog): Promise<void> {
      close();
      return confirmSome(catalog, batch.ids, relay);
    }
    return (batch.done ??= locks.write(confirm).finally(close));
  }

  async function removable(catalog: Catalog, filters: Filter[], spared: Protection[], viewer?: Viewer): Promise<Hit[]> {
    const matches = await selectHits(await prepare(catalog, filters, viewer), Infinity);
    if (matches.length === 0) return matches;
    const isProtected = await protectedRows(
      catalog,
      spared.filter(({ removable }) => !removable),
    );
    return matches.filter(({ segment, row }) => !isProtected(segment, row));
  }

  return {
    maintenance,
    verify,
    async add(candidates, provenance = {}) {
      const results = await add(candidates, provenance);
      await subscriptions.told(provenance.site);
      return results;
    },
    async vet(candidates) {
      const authentic = (await (await check(candidates)).outcomes).filter((outcome) => "event" in outcome);
      const arrivals = authentic.map((one) => ({ ...one, provenance: {} }));
      const { change, ephemeral } = await locks.write(
        async (catalog) => admit(catalog, arrivals, await banned()),
        true,
      );
      const kept = arrivals.flatMap(
        ({ event }) => (change.edits.get(event.id)?.after && change.edits.get(event.id)) || [],
      );
      return [...new Set(kept), ...ephemeral].map(({ event }) => event);
    },
    async confirm(ids, given) {
      const relay = sourceUrl(given);
      for (let from = 0; relay && from < ids.length; from += CONFIRM_STEP) {
        await confirmSoon(ids.slice(from, from + CONFIRM_STEP), relay);
      }
    },
    remove: (filters, spared, viewer) =>
      removeRows((catalog) => removable(catalog, filters, spared, viewer), viewer ? removalBy(viewer) : dropping(true)),
    transfer: (from, to) =>
      removeRows(
        async (catalog) => (from === to ? [] : heldBy(catalog, from)),
        (edit) => {
          edit.after = transferred(edit.after!, from, to);
          return true;
        },
      ),
    forget: (site) => removeRows((catalog) => heldBy(catalog, site), removalBy({ site, seesPersonal: false })),
    discardUnpublished: (ids, viewer) =>
      removeRows(
        async (catalog) => allMatches(await prepare(catalog, [{ ids }])),
        (edit) => {
          const { unpublished, holders } = edit.after!.visibility;
          return (
            unpublished !== undefined &&
            (!viewer || holders.some((site) => actsFor(viewer, site))) &&
            removalBy(viewer)(edit)
          );
        },
      ),
  };
}
