/** Which relays showed each event, and when. Pages of them, by sequence number, are read as calls need them. */
import type { Sources } from "../../shared/api.ts";
import { once } from "../../shared/once.ts";
import type { Viewer } from "./contract.ts";
import { unlessDamaged } from "./damage.ts";
import type { Records } from "./read/records.ts";
import type { EventsDatabase } from "./schema.ts";
import { actsFor } from "./visibility.ts";

export const SOURCES_PAGE_SEQS = 1024;

/**
 * A relay is its address. For a personal event a space and the reporting site follow, since where another site got
 * it is that site's business.
 */
export interface SourcesPage {
  relays: string[];
  /** `slots[n][i]` is the nth relay of the page's ith event, as an index into `relays` from 1. */
  slots: Uint16Array[];
  seenAt: Uint32Array;
}

export const NO_SOURCES: Sources = { relays: [], seenAt: null };

/** The address of a stored relay, unless the viewer may not know of it. */
export function shownRelay(stored: string, viewer: Viewer | undefined): string | undefined {
  const space = stored.indexOf(" ");
  if (space < 0) return stored;
  return !viewer || viewer.seesPersonal || actsFor(viewer, stored.slice(space + 1))
    ? stored.slice(0, space)
    : undefined;
}

export function shownSources({ relays, seenAt }: Sources, viewer: Viewer | undefined): Sources {
  const shown = [...new Set(relays.flatMap((stored) => shownRelay(stored, viewer) ?? []))];
  return { relays: shown, seenAt: shown.length > 0 ? seenAt : null };
}

export const sourcesPageOf = (seq: number): number => Math.floor(seq / SOURCES_PAGE_SEQS);

export interface SourcesTable {
  /** Reads the pages of these events, or of all. The other calls know only what has been read. */
  load(seqs?: number[]): Promise<void>;
  get(seq: number): Sources;
  /** The sources that are in the log and not yet in their pages. */
  logged: Map<number, Sources>;
  /** The writer replaces a page, and never changes one. */
  pages: Map<number, SourcesPage>;
}

export function createSourcesTable(db: EventsDatabase, records: Records): SourcesTable {
  const pages = new Map<number, SourcesPage>();
  const logged = new Map<number, Sources>();
  async function read(number: number): Promise<void> {
    const page = await unlessDamaged(db, () => records.get("sources", number));
    if (page) pages.set(number, page);
  }
  const readers = once(
    async () => new Map((await db.getAllKeys("sources")).map((key) => [key, once(() => read(key))])),
  );

  return {
    pages,
    logged,
    async load(seqs) {
      if (seqs?.length === 0) return;
      const stored = await readers();
      await Promise.all(
        [...new Set(seqs?.map(sourcesPageOf) ?? stored.keys())].map(async (key) => stored.get(key)?.()),
      );
    },
    get(seq) {
      if (logged.has(seq)) return logged.get(seq)!;
      const [page, at] = [pages.get(sourcesPageOf(seq)), seq % SOURCES_PAGE_SEQS];
      const relays: string[] = [];
      for (const slot of page?.slots ?? []) if (slot[at]) relays.push(page!.relays[slot[at] - 1]!);
      return relays.length > 0 ? { relays, seenAt: page!.seenAt[at]! } : NO_SOURCES;
    },
  };
}
