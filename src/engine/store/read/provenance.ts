/** Reads what the store knows about events beside their text: their sources, and a site's unpublished ones. */
import type { Sources, UnpublishedEvent } from "../../../shared/api.ts";
import type { EventDescription } from "../../../shared/dashboard/events.ts";
import { eventOf } from "../../protocol/packed.ts";
import { isPersonal } from "../../protocol/personal.ts";
import type { Viewer } from "../contract.ts";
import type { Catalog } from "../index/catalog.ts";
import { compareHits, seqOf, type Hit } from "../index/segment.ts";
import { NO_SOURCES, shownSources } from "../sources.ts";
import { actsFor } from "../visibility.ts";
import { eventsOf } from "./events.ts";
import { findNamed } from "./names.ts";
import { deliver } from "./queries.ts";
import { viewOf, type View } from "./view.ts";

/** The row of each id that the view shows. */
export async function findShown(view: View, ids: string[]): Promise<Map<string, Hit>> {
  let shown = [...(await findNamed(view, ids))].map(([id, [hit]]) => [id, hit!] as const);
  if (view.shows) shown = shown.filter(([, { segment, row }]) => view.shows!(segment, row));
  if (view.recheck) {
    const events = await eventsOf(
      view.catalog,
      shown.map(([, hit]) => hit),
    );
    shown = shown.filter(([, hit], i) => view.recheck!(eventOf(events[i]!), hit));
  }
  view.assertCurrent();
  return new Map(shown);
}

export async function sourcesOf(catalog: Catalog, ids: string[], viewer?: Viewer): Promise<Sources[]> {
  const hits = await findShown(viewOf(catalog, viewer), ids);
  await catalog.sources.load([...hits.values()].map(seqOf));
  return ids.map((id) => shownSources(hits.has(id) ? catalog.sources.get(seqOf(hits.get(id)!)) : NO_SOURCES, viewer));
}

/** Also those that the site has since deleted by an unpublished request, as it may yet discard that. */
export async function unpublishedOf(catalog: Catalog, viewer?: Viewer): Promise<UnpublishedEvent[]> {
  const view = viewOf(catalog);
  const attempts = new Map<string, Omit<UnpublishedEvent, "event">>();
  for (const { unpublished } of catalog.visibility.exceptions.values()) {
    const attempt = unpublished?.attempts.findLast(({ site }) => !viewer || actsFor(viewer, site));
    if (attempt) attempts.set(unpublished!.id, { relays: attempt.relays, lastTryAt: attempt.lastTryAt });
  }
  const hits = [...(await findShown(view, [...attempts.keys()])).values()].sort(compareHits);
  return (await deliver(catalog, hits)).map(eventOf).map((event) => ({ event, ...attempts.get(event.id)! }));
}

export async function describe(catalog: Catalog, ids: string[]): Promise<EventDescription[]> {
  const hits = [...(await findShown(viewOf(catalog), ids)).values()];
  const found = new Map<string, EventDescription>();
  for (const [i, event] of (await eventsOf(catalog, hits)).map(eventOf).entries()) {
    const { holders, unpublished } = catalog.visibility.get(seqOf(hits[i]!));
    found.set(event.id, { personal: isPersonal(event), unpublished: unpublished !== undefined, sites: holders });
  }
  return ids.map((id) => found.get(id) ?? { personal: false, unpublished: false, sites: [] });
}
