/**
 * Tombstones on disk, in pages by the site that brought them, and in memory by hash. They outlive their requests, so
 * that a deleted event cannot return. Only the holder of the writer's lock may use them.
 */
import type { Filter } from "../../../shared/api.ts";
import { DELETION, tombstonesOf, VANISH, type Tombstone } from "../../protocol/deletion.ts";
import { RESERVE } from "../../platform/disk-room.ts";
import { readPages } from "../damage.ts";
import type { Catalog } from "../index/catalog.ts";
import { eachEvent } from "../read/events.ts";
import { allMatches, prepare } from "../read/select.ts";
import type { Head } from "../schema.ts";
import { PUBLISHED } from "../visibility.ts";
import { write, type Staged, type Write } from "./transaction.ts";

export interface Tombstones {
  until(key: string): number | undefined;
  /** Adds tombstones, and counts them in `head`. A site that goes over `share` bytes loses its oldest. */
  stage(head: Head, tombstones: Iterable<Tombstone>, site: string | undefined, share: number): Staged;
}

interface Page {
  key: number;
  bytes: number;
  /** Kept in memory only for a site's last page. */
  tombstones?: Tombstone[];
}

const PAGE_BYTES = 16 * 1024;
const [SMALLEST_SHARE, LARGEST_SHARE] = [256 * 1024, 8 * 1024 * 1024];
/** Dropping reloads them all, so it goes this far below the share. */
const KEPT_OF_SHARE = 0.75;
/** The owner of the tombstones from imports, mirrors and version 1. These are the user's own, and have no limit. */
const NO_SITE = "";

/** The bytes of tombstones that one site may have under a budget. */
export const tombstoneShare = (budget: number): number =>
  Math.min(LARGEST_SHARE, Math.max(SMALLEST_SHARE, budget / 16));

const bytesOf = ([key]: Tombstone): number => key.length + 8;
const sum = (pages: Page[]): number => pages.reduce((total, { bytes }) => total + bytes, 0);

/** The tombstones of the published requests that are stored and match the filters. */
export async function storedRequests(catalog: Catalog, filters: Filter[]): Promise<Map<string, number>> {
  const query = await prepare(catalog, filters, PUBLISHED);
  const found = new Map<string, number>();
  await eachEvent(query.snapshot, await allMatches(query), (request) => {
    for (const [key, until] of tombstonesOf(request)) found.set(key, Math.max(until, found.get(key) ?? 0));
  });
  return found;
}

const loaded = new WeakMap<Catalog, Tombstones>();

async function load(catalog: Catalog): Promise<Tombstones> {
  const { db, hash } = catalog;
  const times = new Map<number, number>();
  const bySite = new Map<string, Page[]>();
  const damaged: Write[] = [];
  let [lastKey, total] = [-1, 0];
  function note([key, until]: Tombstone): void {
    const hashed = hash(key);
    times.set(hashed, Math.max(until, times.get(hashed) ?? 0));
  }

  function stage(head: Head, added: Iterable<Tombstone>, site = NO_SITE, share: number): Staged {
    const before = bySite.get(site) ?? [];
    const pages = before.map((page) => ({ ...page, tombstones: page.tombstones?.slice() }));
    const changed = new Set<Page>();
    for (const tombstone of added) {
      if (!pages.at(-1)?.tombstones || pages.at(-1)!.bytes >= PAGE_BYTES)
        pages.push({ key: ++lastKey, bytes: 0, tombstones: [] });
      const page = pages.at(-1)!;
      page.tombstones!.push(tombstone);
      page.bytes += bytesOf(tombstone);
      changed.add(page);
    }
    const dropped: Page[] = [];
    if (site !== NO_SITE && sum(pages) > share) while (sum(pages) > share * KEPT_OF_SHARE) dropped.push(pages.shift()!);
    for (const page of dropped) changed.delete(page);
    head.tombstoneBytes = total + sum(pages) - sum(before);
    if (dropped.length > 0) head.tombstonesDropped = true;
    return {
      writes: [
        ...dropped.map(({ key }): Write => ["tombstones", key]),
        ...[...changed].map(({ key, tombstones }): Write => ["tombstones", key, { site, tombstones: tombstones! }]),
      ],
      apply(): void {
        if (dropped.length > 0) return void loaded.delete(catalog);
        for (const page of changed) page.tombstones!.forEach(note);
        for (const page of pages.slice(0, -1)) page.tombstones = undefined;
        bySite.set(site, pages);
        total = head.tombstoneBytes!;
      },
    };
  }

  const timeSlice = catalog.timeSlice();
  for (const [key, page] of catalog.head.tombstoneBytes === 0 ? [] : await readPages(db, "tombstones")) {
    lastKey = key;
    const { site, tombstones } = Array.isArray(page) ? { site: NO_SITE, tombstones: page } : (page ?? {});
    if (site === undefined || !Array.isArray(tombstones)) {
      damaged.push(["tombstones", key]);
      continue;
    }
    tombstones.forEach(note);
    const pages = bySite.get(site) ?? bySite.set(site, []).get(site)!;
    if (pages.length > 0) pages.at(-1)!.tombstones = undefined;
    pages.push({ key, tombstones, bytes: tombstones.reduce((bytes, tombstone) => bytes + bytesOf(tombstone), 0) });
    total += pages.at(-1)!.bytes;
    await timeSlice();
  }

  // What a damaged or missing page held is made again from the requests that are still stored.
  const { tombstoneBytes: counted } = catalog.head;
  if (damaged.length > 0 || total < (counted ?? 0)) {
    const requested = await storedRequests(catalog, [{ kinds: [DELETION, VANISH] }]);
    const lost = [...requested].filter(([key, until]) => until > (times.get(hash(key)) ?? -1));
    const head = { ...catalog.head };
    const staged = stage(head, lost, NO_SITE, Infinity);
    await write(db, [["head", "head", head], ...damaged, ...staged.writes], RESERVE.other);
    staged.apply();
  }
  catalog.head.tombstoneBytes = total;
  return { stage, until: (key) => (times.size === 0 ? undefined : times.get(hash(key))) };
}

export async function tombstonesIn(catalog: Catalog): Promise<Tombstones> {
  if (!loaded.has(catalog)) loaded.set(catalog, await load(catalog));
  return loaded.get(catalog)!;
}
