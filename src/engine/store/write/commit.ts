/** Writes one change to the events and their index in one transaction, and then applies it in memory. */
import type { NostrEvent } from "../../../shared/api.ts";
import { RESERVE } from "../../platform/disk-room.ts";
import type { Tombstone } from "../../protocol/deletion.ts";
import type { PackedEvent } from "../../protocol/packed.ts";
import { install, type Catalog } from "../index/catalog.ts";
import { makePack, shelfOf, SHELVES, entriesOf, type Entry } from "../pack.ts";
import { segmentWrites, write, type Head, type Write } from "../schema.ts";
import { buildSegment, kill, seqOf, toRecord, type Hit, type Indexed, type Segment } from "../index/segment.ts";

/** An event whose shape, id and signature are right. */
export interface Checked {
  event: NostrEvent;
  packed: PackedEvent;
  /** The bytes of its JSON. */
  size: number;
  words: Map<string, number>;
}

export interface Removal {
  hit: Hit;
  packed: PackedEvent;
  /** Its words must leave the index too. They may linger after a mere replacement or eviction. */
  erase: boolean;
}

export interface Change {
  added: Checked[];
  removed: Removal[];
  tombstones: Tombstone[];
}

/** Takes the removed events out of their packs, and puts the added ones on their packCache. Advances `head`. */
async function repack(
  catalog: Catalog,
  head: Head,
  { added, removed }: Change,
): Promise<{ contents: Map<number, Entry[]>; indexed: Indexed[] }> {
  const ids = new Set([
    ...removed.map(({ hit }) => hit.segment.pack[hit.row]!),
    ...added.map(({ event }) => head.openPacks[shelfOf(event.kind)]!),
  ]);
  const packs = await catalog.packCache.read(ids, false);
  const gone = new Set(removed.map(({ hit }) => seqOf(hit)));
  const contents = new Map<number, Entry[]>();
  for (const id of ids) {
    const pack = packs.get(id);
    contents.set(id, pack ? entriesOf(pack).filter(({ seq }) => !gone.has(seq)) : []);
  }

  const filled = head.openPacks.map((id) => contents.get(id)?.reduce((sum, { bytes }) => sum + bytes.length, 0) ?? 0);
  const indexed = added.map(({ event, packed: bytes, size, words }): Indexed => {
    const shelf = shelfOf(event.kind);
    if (filled[shelf]! > 0 && filled[shelf]! + bytes.length > SHELVES[shelf]!.packBytes) {
      contents.set(++head.openPacks[shelf]!, []);
      filled[shelf] = 0;
    }
    const [pack, seq] = [head.openPacks[shelf]!, ++head.lastSeq];
    contents.get(pack)!.push({ seq, bytes });
    filled[shelf]! += bytes.length;
    return { event, words, seq, pack, size };
  });
  return { contents, indexed };
}

function markWrites(removed: Removal[]): Write[] {
  const bySegment = new Map<Segment, Removal[]>();
  for (const removal of removed) {
    if (!bySegment.get(removal.hit.segment)?.push(removal)) bySegment.set(removal.hit.segment, [removal]);
  }
  return [...bySegment].map(([segment, removals]) => {
    const stained = segment.stained || removals.some(({ erase }) => erase);
    return [
      "segments",
      segment.id,
      toRecord(
        segment,
        removals.map(({ hit }) => hit.row),
        stained,
      ),
    ];
  });
}

/** The caller holds the writer's lock. If this rejects, nothing has changed. `willBeRead` keeps the packs in memory. */
export async function commit(catalog: Catalog, change: Change, willBeRead: boolean): Promise<void> {
  const { added, removed, tombstones } = change;
  const head = { ...catalog.head, openPacks: [...catalog.head.openPacks], tick: ++catalog.head.tick };
  const { contents, indexed } = await repack(catalog, head, change);
  // A removal takes a number too, so that streams can tell every commit from the one before.
  if (added.length === 0) head.lastSeq++;
  const packs = [...contents].map(([id, events]) => makePack(id, events));
  const segment =
    indexed.length > 0
      ? await buildSegment(++head.lastSegment, indexed, catalog.hash, head.tick, catalog.timeSlice())
      : undefined;
  const burial = tombstones.length > 0 ? (await catalog.graveyard()).stage(tombstones) : undefined;

  await write(
    catalog.db,
    [
      ["head", "head", head],
      ...packs.map((pack): Write => ["packs", pack.id, pack.seqs.length > 0 ? pack : undefined]),
      ...markWrites(removed),
      ...(segment ? segmentWrites(segment) : []),
      ...(burial?.writes ?? []),
    ],
    // Removing events is how the user makes room.
    segment ? RESERVE.events : RESERVE.other,
  );

  catalog.head = { ...head, tick: catalog.head.tick };
  catalog.packCache.wrote(packs, (id) => willBeRead || head.openPacks.includes(id));
  burial?.apply();
  if (removed.length > 0) catalog.removals++;
  for (const { hit, erase } of removed) {
    kill(hit.segment, hit.row);
    hit.segment.stained ||= erase;
  }
  if (segment) install(catalog, segment);
}
