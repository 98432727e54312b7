/** Writes one change to the events and their index in one transaction, and then applies it in memory. */
import type { Sources } from "../../../shared/api.ts";
import { RESERVE } from "../../platform/disk-room.ts";
import { buildSegment, type Indexed } from "../index/build.ts";
import type { Catalog } from "../index/catalog.ts";
import { install, kill, segmentWrites, toRecord } from "../index/segment-writes.ts";
import { seqOf, type Segment } from "../index/segment.ts";
import { entriesOf, makePack, partitionOf, PARTITIONS, type Entry, type Pack } from "../pack.ts";
import type { Head } from "../schema.ts";
import type { Visibility } from "../visibility.ts";
import type { Change, Edit, Attributes } from "./change.ts";
import { stageSources, stageVisibility } from "./attribute-pages.ts";
import { PLAIN } from "./attributes.ts";
import { tombstonesIn } from "./tombstones.ts";
import { write, type Staged, type Write } from "./transaction.ts";
import { hideOutranked } from "./unpublished.ts";
import { dropVolumesOf } from "./volumes.ts";

export interface CommitOptions {
  /** Keeps the written packs in memory. */
  willBeRead: boolean;
  /** The bytes of tombstones that the change's site may have. */
  tombstoneShare: number;
}

/** Takes the removed events out of their packs, and puts the added ones into the open packs. Advances `head`. */
async function repack(
  catalog: Catalog,
  head: Head,
  added: Edit[],
  removed: Edit[],
): Promise<{ packs: Pack[]; indexed: Indexed[] }> {
  const ids = new Set([
    ...removed.map(({ hit }) => hit!.segment.pack[hit!.row]!),
    ...added.map(({ event }) => head.openPacks[partitionOf(event.kind)]!),
  ]);
  const stored = await catalog.packCache.read(ids, false);
  const gone = new Set(removed.map(({ hit }) => seqOf(hit!)));
  const contents = new Map<number, Entry[]>();
  for (const id of ids) {
    const pack = stored.get(id);
    contents.set(id, pack ? entriesOf(pack).filter(({ seq }) => !gone.has(seq)) : []);
  }

  const filled = head.openPacks.map((id) => contents.get(id)?.reduce((sum, { bytes }) => sum + bytes.length, 0) ?? 0);
  const rows = added.map(({ event, fresh }) => {
    const { packed, words, print, size } = fresh!;
    return { event, packed, words, print, size, seq: ++head.lastSeq, pack: 0, used: head.tick };
  });
  // Events of one time are read together, so they share packs in whatever order they arrived.
  for (const row of rows.toSorted((a, b) => a.event.created_at - b.event.created_at)) {
    const partition = partitionOf(row.event.kind);
    if (filled[partition]! > 0 && filled[partition]! + row.packed.length > PARTITIONS[partition]!.packBytes) {
      contents.set(++head.openPacks[partition]!, []);
      filled[partition] = 0;
    }
    row.pack = head.openPacks[partition]!;
    contents.get(row.pack)!.push({ seq: row.seq, bytes: row.packed });
    filled[partition]! += row.packed.length;
  }
  return { packs: [...contents].map(([id, entries]) => makePack(id, entries)), indexed: rows };
}

function stageDeaths(removed: Edit[]): Staged {
  const bySegment = new Map<Segment, Edit[]>();
  for (const edit of removed)
    if (!bySegment.get(edit.hit!.segment)?.push(edit)) bySegment.set(edit.hit!.segment, [edit]);
  return {
    writes: [...bySegment].map(([segment, edits]): Write => {
      const needsErasing = segment.needsErasing || edits.some(({ erase }) => erase);
      return [
        "segments",
        segment.id,
        toRecord(
          segment,
          edits.map(({ hit }) => hit!.row),
          needsErasing,
        ),
      ];
    }),
    apply(): void {
      for (const { hit, erase = false } of removed) {
        kill(hit!.segment, hit!.row);
        hit!.segment.needsErasing ||= erase;
      }
    },
  };
}

/** `seqs` has the sequence number of each added event. */
async function stageAttributes(catalog: Catalog, edits: Edit[], seqs: Map<Edit, number>): Promise<Staged[]> {
  const [visibility, sources] = [new Map<number, Visibility>(), new Map<number, Sources>()];
  function note(seq: number, from: Attributes, to: Attributes): void {
    if (from.visibility !== to.visibility) visibility.set(seq, to.visibility);
    if (from.sources !== to.sources) sources.set(seq, to.sources);
  }
  for (const edit of edits) {
    const { hit, before, after = PLAIN } = edit;
    if (hit) note(seqOf(hit), before!, seqs.has(edit) ? PLAIN : after);
    if (seqs.has(edit)) note(seqs.get(edit)!, PLAIN, after);
  }
  return [stageVisibility(catalog, visibility), await stageSources(catalog, sources)];
}

const isAltered = ({ before, after }: Edit): boolean => before !== after;

/** The caller holds the writer's lock. Resolves to the edits that altered something. If it rejects, nothing has changed. */
export async function commit(change: Change, { willBeRead, tombstoneShare }: CommitOptions): Promise<Edit[]> {
  const { catalog, timeSlice } = change.view;
  if (change.tombstones.size === 0 && ![...change.edits.values()].some(isAltered)) return [];
  const keepMasks = await hideOutranked(change);
  const edits = [...change.edits.values()].filter(isAltered);
  const added = edits.filter(({ fresh, after }) => fresh && after);
  const removed = edits.filter(({ hit, fresh, after }) => hit && (fresh || !after));
  const tombstones = change.tombstones.size > 0 ? await tombstonesIn(catalog) : undefined;

  const head = { ...catalog.head, openPacks: [...catalog.head.openPacks], tick: ++catalog.head.tick };
  const { packs, indexed } = await repack(catalog, head, added, removed);
  // Any commit takes a number, so that streams can tell it from the one before.
  if (added.length === 0) head.lastSeq++;
  const segment = indexed.length > 0 ? await buildSegment(indexed, catalog.hash, timeSlice) : undefined;
  if (segment) [segment.id, head.segments] = [++head.lastSegment, catalog.segments.length + 1];
  const staged = [
    stageDeaths(removed),
    ...(await stageAttributes(catalog, edits, new Map(added.map((edit, i) => [edit, indexed[i]!.seq])))),
    ...(tombstones ? [tombstones.stage(head, change.tombstones, change.site, tombstoneShare)] : []),
  ];

  await write(
    catalog.db,
    [
      ...dropVolumesOf(
        head,
        packs.map(({ id }) => id),
      ),
      ["head", "head", head],
      ...packs.map((pack): Write => ["packs", pack.id, pack.seqs.length > 0 ? pack : undefined]),
      ...(segment ? await segmentWrites(catalog.db, segment) : []),
      ...staged.flatMap(({ writes }) => writes),
    ],
    // Removing events is how the user makes room.
    segment ? RESERVE.events : RESERVE.other,
  );

  catalog.head = { ...head, tick: catalog.head.tick };
  catalog.packCache.wrote(packs, (id) => willBeRead || head.openPacks.includes(id));
  for (const { apply } of staged) apply();
  keepMasks();
  const stored = edits.filter(({ hit }) => hit);
  if (removed.length > 0 || stored.some(({ before, after }) => before!.visibility !== after!.visibility))
    catalog.revisions.rows++;
  if (stored.some(({ before, after }) => before!.sources.relays !== after?.sources.relays)) catalog.revisions.sources++;
  if (segment) install(catalog, [segment]);
  return edits;
}
