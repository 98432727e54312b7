/**
 * Writes one change in one transaction, and then applies it in memory. A small change that only adds events or sources
 * goes to the log. Any other is a checkpoint, which writes packs and a segment, and takes the log's content along.
 */
import type { Sources } from "../../../shared/api.ts";
import { RESERVE } from "../../platform/disk-room.ts";
import { slotOf } from "../cache.ts";
import { buildSegment, type Indexed } from "../index/build.ts";
import { emptyMemtable, type Catalog } from "../index/catalog.ts";
import { all } from "../index/pieces.ts";
import { install, segmentWrites } from "../index/segment-writes.ts";
import { kill, liveRows, packOf, seqOf, toRecord } from "../index/segment.ts";
import { entriesOf, makePack, PACK_BYTES, partitionOf } from "../pack.ts";
import { loadPack } from "../read/events.ts";
import type { Head } from "../schema.ts";
import type { Visibility } from "../visibility.ts";
import { stageSources, stageVisibility } from "./attribute-pages.ts";
import { PLAIN } from "./attributes.ts";
import type { Attributes, Change, Edit } from "./change.ts";
import { append, fitsLog } from "./log.ts";
import { tombstonesIn } from "./tombstones.ts";
import { write, type Staged, type Write } from "./transaction.ts";
import { hideOutranked } from "./unpublished.ts";

/** Takes the removed events out of their packs, and appends the rows to the open packs. Sets each row's `pack`. */
async function stagePacks(catalog: Catalog, head: Head, rows: Indexed[], removed: Edit[]): Promise<Staged> {
  const { cache, packs: slots } = catalog;
  const ids = new Set([
    ...removed.map(({ hit }) => packOf(hit!)),
    ...rows.map(({ event }) => head.openPacks[partitionOf(event.kind)]!),
  ]);
  const gone = new Set(removed.map(({ hit }) => seqOf(hit!)));
  const stored = await all([...ids].map((id) => loadPack(catalog, id, false)));
  const contents = new Map(stored.map((pack) => [pack.id, entriesOf(pack).filter(({ seq }) => !gone.has(seq))]));

  const filled = head.openPacks.map((id) => contents.get(id)?.reduce((sum, { bytes }) => sum + bytes.length, 0) ?? 0);
  // Events of one time are read together, so they share packs in whatever order they arrived.
  for (const row of rows.toSorted((a, b) => a.event.created_at - b.event.created_at)) {
    const partition = partitionOf(row.event.kind);
    if (filled[partition]! > 0 && filled[partition]! + row.packed.length > PACK_BYTES) {
      contents.set(++head.openPacks[partition]!, []);
      filled[partition] = 0;
    }
    row.pack = head.openPacks[partition]!;
    contents.get(row.pack)!.push({ seq: row.seq, bytes: row.packed });
    filled[partition]! += row.packed.length;
  }
  const packs = [...contents].map(([id, entries]) => makePack(id, entries));
  return {
    writes: packs.map((pack): Write => ["packs", pack.id, pack.seqs.length > 0 ? pack : undefined]),
    apply(): void {
      for (const pack of packs) {
        // A read that is under way fills the old slot, and so cannot bring back what the pack held before.
        const old = slots.get(pack.id);
        if (old) cache.release(old);
        if (old?.value || head.openPacks.includes(pack.id)) cache.admit(slots.set(pack.id, slotOf(pack)).get(pack.id)!);
        else slots.delete(pack.id);
      }
    },
  };
}

function stageDeaths(removed: Edit[]): Staged {
  const writes = [...new Set(removed.map(({ hit }) => hit!.block.segment))].map((segment): Write => {
    const edits = removed.filter(({ hit }) => hit!.block.segment === segment);
    const [hits, erase] = [edits.map(({ hit }) => hit!), edits.some((edit) => edit.erase)];
    return ["segments", segment.id, toRecord(segment, hits, erase)];
  });
  function apply(): void {
    for (const { hit, erase = false } of removed) {
      kill(hit!);
      hit!.block.segment.needsErasing ||= erase;
    }
  }
  return { writes, apply };
}

/** Resolves, once the transaction has committed, to the function that applies it in memory. */
async function checkpoint(
  catalog: Catalog,
  head: Head,
  { added = [], removed = [], sources = new Map(), staged = [] }: Partial<Contents>,
): Promise<() => void> {
  const { db, memtable } = catalog;
  const logged = catalog.segments.filter((segment) => segment.logged);
  const gone = new Set(removed.map(({ hit }) => seqOf(hit!)));
  const rows = liveRows(logged.flatMap(({ slots }) => slots.columns.map(({ value }) => value!)))
    .filter((hit) => !gone.has(seqOf(hit)))
    .map((hit) => ({ ...memtable.rows.get(seqOf(hit))!, used: hit.block.used[hit.row]! }))
    .concat(added);
  const stored = removed.filter(({ hit }) => !hit!.block.segment.logged);
  const steps = [
    await stagePacks(catalog, head, rows, stored),
    await stageSources(catalog, sources),
    stageDeaths(stored),
    ...staged,
  ];
  const writes = steps.flatMap((step) => step.writes);
  const segment = rows.length > 0 ? await buildSegment(rows, catalog.hash, catalog.timeSlice()) : undefined;
  if (segment) {
    [segment.id, head.segments] = [++head.lastSegment, head.segments! + 1];
    writes.push(...(await segmentWrites(db, segment)));
  }
  if (memtable.records > 0) writes.push(["log"]);
  // Removing events is how the user makes room, so that may use the reserve.
  await write(db, [["head", "head", head], ...writes], added.length > 0 ? RESERVE.events : RESERVE.other);
  return () => {
    for (const { apply } of steps) apply();
    install(catalog, segment ? [segment] : [], logged);
    catalog.memtable = emptyMemtable();
  };
}

interface Contents {
  added: Indexed[];
  removed: Edit[];
  sources: Map<number, Sources>;
  staged: Staged[];
}

const nextHead = ({ head }: Catalog): Head => ({ ...head, openPacks: [...head.openPacks], tick: ++head.tick });

function finish(catalog: Catalog, head: Head, apply: () => void): void {
  // Reads have moved the clock of uses on in the meantime.
  catalog.head = { ...head, tick: catalog.head.tick };
  apply();
}

/** Empties the log. The caller holds the writer's lock. */
export async function flushLog(catalog: Catalog): Promise<void> {
  const head = nextHead(catalog);
  if (catalog.memtable.records > 0) finish(catalog, head, await checkpoint(catalog, head, {}));
}

const isAltered = ({ before, after }: Edit): boolean => before !== after;

/**
 * Resolves to the edits that altered something. If it rejects, nothing has changed. The caller holds the writer's lock.
 * `tombstoneShare` is the bytes of tombstones that the change's site may have.
 */
export async function commit(change: Change, tombstoneShare: number): Promise<Edit[]> {
  const { catalog } = change.snapshot;
  if (change.tombstones.size === 0 && ![...change.edits.values()].some(isAltered)) return [];
  const keepMasks = await hideOutranked(change);
  const edits = [...change.edits.values()].filter(isAltered);
  const tombstones = change.tombstones.size > 0 ? await tombstonesIn(catalog) : undefined;

  const head = nextHead(catalog);
  const { added, removed, sources, staged }: Contents = { added: [], removed: [], sources: new Map(), staged: [] };
  const visibility = new Map<number, Visibility>();
  function note(seq: number, from: Attributes, to: Attributes): void {
    if (from.visibility !== to.visibility) visibility.set(seq, to.visibility);
    if (from.sources !== to.sources) sources.set(seq, to.sources);
  }
  for (const edit of edits) {
    const { event, hit, before, after, fresh } = edit;
    if (hit && (fresh || !after)) removed.push(edit);
    if (hit) note(seqOf(hit), before!, (!fresh && after) || PLAIN);
    if (!fresh || !after) continue;
    added.push({ event, ...fresh, seq: ++head.lastSeq, pack: 0, used: head.tick });
    note(head.lastSeq, PLAIN, after);
  }
  // Every commit takes a number, so that streams can tell it from the one before.
  if (added.length === 0) head.lastSeq++;
  if (visibility.size > 0) staged.push(stageVisibility(catalog, visibility));
  if (tombstones) staged.push(tombstones.stage(head, change.tombstones, change.site, tombstoneShare));

  // This comes before the write, since a read may see the new packs before this thread hears of the commit.
  const { undo } = catalog;
  undo.edits = change.stored.size > 0 ? change.stored : undefined;
  const isSmall = removed.length + staged.length === 0 && fitsLog(catalog, added, sources);
  const apply = await (isSmall
    ? append(catalog, head.lastSeq, added, sources)
    : checkpoint(catalog, head, { added, removed, sources, staged }));
  finish(catalog, head, apply);
  if (undo.edits) catalog.undo = undo.next = {};
  keepMasks();
  return edits;
}
