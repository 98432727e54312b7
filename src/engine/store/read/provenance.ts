/** Reads what the store knows about events beside their text: their sources, and a site's unpublished ones. */
import type { Sources, UnpublishedEvent } from "../../../shared/api.ts";
import { eventOf } from "../../protocol/packed.ts";
import type { Viewer } from "../contract.ts";
import type { Catalog } from "../index/catalog.ts";
import { compareHits, seqOf, type Hit } from "../index/segment.ts";
import { NO_SOURCES, shownSources } from "../sources.ts";
import { actsFor } from "../visibility.ts";
import { eventsOf } from "./events.ts";
import { findByKeys } from "./lookup.ts";
import { deliver } from "./queries.ts";
import { snapshotOf, type Snapshot } from "./snapshot.ts";

/** The row of each id that the snapshot shows. */
export async function findShown(snapshot: Snapshot, ids: string[]): Promise<Map<string, Hit>> {
  let shown = [...(await findByKeys(snapshot, ids))].map(([id, [hit]]) => [id, hit!] as const);
  if (snapshot.shows) shown = shown.filter(([, { block, row }]) => snapshot.shows!(block, row));
  if (snapshot.recheck) {
    const events = await eventsOf(snapshot, [...new Map(shown).values()]);
    shown = shown.filter(([, hit], i) => snapshot.recheck!(eventOf(events[i]!), hit));
  }
  return new Map(shown);
}

export async function sourcesOf(catalog: Catalog, ids: string[], viewer?: Viewer): Promise<Sources[]> {
  const snapshot = snapshotOf(catalog, viewer);
  const hits = await findShown(snapshot, ids);
  await catalog.sources.load([...hits.values()].map(seqOf));
  return ids.map((id) => shownSources(hits.has(id) ? snapshot.sourcesOf(seqOf(hits.get(id)!)) : NO_SOURCES, viewer));
}

/** Also those that the site has since deleted by an unpublished request, as it may yet discard that. */
export async function unpublishedOf(catalog: Catalog, viewer?: Viewer): Promise<UnpublishedEvent[]> {
  const snapshot = snapshotOf(catalog);
  const attempts = new Map<string, Omit<UnpublishedEvent, "event">>();
  for (const { unpublished } of catalog.visibility.exceptions.values()) {
    const attempt = unpublished?.attempts.findLast(({ site }) => !viewer || actsFor(viewer, site));
    if (attempt) attempts.set(unpublished!.id, { relays: attempt.relays, lastTryAt: attempt.lastTryAt });
  }
  const hits = [...(await findShown(snapshot, [...attempts.keys()])).values()].sort(compareHits);
  return (await deliver(snapshot, hits)).map(eventOf).map((event) => ({ event, ...attempts.get(event.id)! }));
}
