/** Builds the whole index from the packs. If it is cut short, the head still says that there is none. */
import type { NostrEvent } from "../../shared/api.ts";
import { RESERVE } from "../platform/disk-room.ts";
import type { Pace } from "../platform/pace.ts";
import { textOf } from "../protocol/packed.ts";
import { wordsOf } from "../protocol/search.ts";
import { SHELVES, entriesOf } from "./pack.ts";
import {
  INDEX_STORES,
  INDEX_VERSION,
  segmentWrites,
  write,
  type EventsDatabase,
  type Head,
  type Write,
} from "./schema.ts";
import { buildSegment, type Indexed } from "./segment.ts";
import { createHash, type Seed } from "./terms.ts";

/** Upkeep merges the small segments that this gives. */
const STEP_PACKS = 128;

const encoder = new TextEncoder();

export async function rebuildIndex(db: EventsDatabase, pace: Pace): Promise<void> {
  const old = await db.get("head", "head");
  const head: Head = {
    indexVersion: 0,
    seed: [...crypto.getRandomValues(new Int32Array(2))] as Seed,
    lastSeq: old?.lastSeq ?? 0,
    lastSegment: old?.lastSegment ?? 0,
    openPacks: SHELVES.map(({ first }) => first),
    tick: 0,
  };
  await write(db, [["head", "head", head], ...INDEX_STORES.map((name): Write => [name])], RESERVE.other);
  const hash = createHash(head.seed);

  for (let after = -1; ;) {
    const packs = await db.getAll("packs", IDBKeyRange.lowerBound(after, true), STEP_PACKS);
    if (packs.length === 0) break;
    const events: Indexed[] = [];
    for (const pack of packs) {
      after = head.openPacks[SHELVES.findLastIndex(({ first }) => first <= pack.id)] = pack.id;
      for (const { seq, bytes } of entriesOf(pack)) {
        const text = textOf(bytes);
        const event = JSON.parse(text) as NostrEvent;
        events.push({ event, words: wordsOf(event), seq, pack: pack.id, size: encoder.encode(text).length });
        head.lastSeq = Math.max(head.lastSeq, seq);
      }
      await pace();
    }
    await write(db, segmentWrites(await buildSegment(++head.lastSegment, events, hash, head.tick, pace)));
  }
  await write(db, [["head", "head", { ...head, indexVersion: INDEX_VERSION }]], RESERVE.other);
}
