/**
 * Writes one change in one transaction, and then applies it in memory. A small change that only adds events or sources
 * goes to the log. Any other is a checkpoint, which writes packs and a segment, and takes the log's content along.
 */
import type { Sources } from "../../../shared/api.ts";
import { RESERVE } from "../../platform/disk-room.ts";
import { buildSegment, type Indexed } from "../index/build.ts";
import { advance, emptyMemtable, nextHead, type Catalog } from "../index/catalog.ts";
import { install, segmentWrites } from "../index/segment-writes.ts";
import { markDead, liveRows, seqOf, toRecord } from "../index/segment.ts";
import type { Head } from "../schema.ts";
import type { Visibility } from "../visibility.ts";
import { stageSources, stageVisibility } from "./attribute-pages.ts";
import { PLAIN } from "./attributes.ts";
import type { Attributes, Change, Edit } from "./change.ts";
import { append, fitsLog } from "./log.ts";
import { stagePacks } from "./packs.ts";
import { tombstonesIn } from "./tombstones.ts";
import { write, type Staged, type Write } from "./transaction.ts";
import { hideSuperseded } from "./unpublished.ts";

function stageDeadRows(removed: Edit[]): Staged {
  const writes = [...new Set(removed.map(({ hit }) => hit!.block.segment))].map((segment): Write => {
    const edits = removed.filter(({ hit }) => hit!.block.segment === segment);
    const [hits, erase] = [edits.map(({ hit }) => hit!), edits.some((edit) => edit.erase)];
    return ["segments", segment.id, toRecord(segment, hits, erase)];
  });
  function apply(): void {
    for (const { hit, erase = false } of removed) {
      markDead(hit!);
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
  const leaving = stored.map(({ hit }) => hit!);
  const steps = [
    await stagePacks(catalog, head, rows, leaving),
    await stageSources(catalog, sources),
    stageDeadRows(stored),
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

/** Empties the log. The caller holds the writer's lock. */
export async function flushLog(catalog: Catalog): Promise<void> {
  const head = nextHead(catalog);
  if (catalog.memtable.records > 0) advance(catalog, head, await checkpoint(catalog, head, {}));
}

const isAltered = ({ before, after }: Edit): boolean => before !== after;

/**
 * Resolves to the edits that altered something. If it rejects, nothing has changed. The caller holds the writer's lock.
 * `tombstoneShare` is the bytes of tombstones that the change's site may have.
 */
export async function commit(change: Change, tombstoneShare: number): Promise<Edit[]> {
  const { catalog } = change.snapshot;
  if (change.tombstones.size === 0 && ![...change.edits.values()].some(isAltered)) return [];
  const keepMasks = await hideSuperseded(change);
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

  catalog.undo.edits = change.stored.size > 0 ? change.stored : undefined;
  const isSmall = removed.length + staged.length === 0 && fitsLog(catalog, added, sources);
  const apply = await (isSmall
    ? append(catalog, head.lastSeq, added, sources)
    : checkpoint(catalog, head, { added, removed, sources, staged }));
  advance(catalog, head, apply);
  keepMasks();
  return edits;
}
