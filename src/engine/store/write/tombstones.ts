/** Tombstones on disk, in pages, and in memory by hash. They are never evicted, so a deleted event cannot return. */
import type { Tombstone } from "../../protocol/deletion.ts";
import type { EventsDatabase, Write } from "../schema.ts";
import type { Hash } from "../index/terms.ts";

export interface Tombstones {
  until(key: string): number | undefined;
  /** The writes that add tombstones, and what to call once they have committed. */
  stage(tombstones: Tombstone[]): { writes: Write[]; apply(): void };
}

const PAGE_TOMBSTONES = 200;

export async function loadTombstones(db: EventsDatabase, hash: Hash): Promise<Tombstones> {
  const times = new Map<number, number>();
  /** A later tombstone of a key always reaches further than an earlier one. */
  const note = ([key, until]: Tombstone): unknown => times.set(hash(key), until);

  const pages = await db.getAll("tombstones");
  for (const page of pages) page.forEach(note);
  let last = { number: Math.max(0, pages.length - 1), page: pages.at(-1) ?? [] };

  return {
    until: (key) => (times.size === 0 ? undefined : times.get(hash(key))),
    stage(tombstones) {
      const isFull = last.page.length >= PAGE_TOMBSTONES;
      const next = { number: last.number + Number(isFull), page: [...(isFull ? [] : last.page), ...tombstones] };
      return {
        writes: [["tombstones", next.number, next.page]],
        apply(): void {
          tombstones.forEach(note);
          last = next;
        },
      };
    },
  };
}
