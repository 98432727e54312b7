/** Opens a stream: its first batch from the store, and then the changes of each commit. */
import type { Filter } from "../../../shared/api.ts";
import { LIMITS } from "../../../shared/limits.ts";
import type { Teardown } from "../../platform/contract.ts";
import type { Resume, StreamBatch, Viewer } from "../contract.ts";
import type { Catalog } from "../index/catalog.ts";
import { seqOf } from "../index/segment.ts";
import { selectArrivals } from "./listings.ts";
import { findShown } from "./provenance.ts";
import { deliver } from "./queries.ts";
import { prepare, selectHits } from "./select.ts";
import type { Subscriptions } from "./subscriptions.ts";

export { createSubscriptions } from "./subscriptions.ts";

export interface StreamRequest {
  filters: Filter[];
  resume: Resume | undefined;
  viewer: Viewer | undefined;
}

/** The stored result, or the difference since `resume`. */
async function firstBatch(
  catalog: Catalog,
  subscriptions: Subscriptions,
  request: StreamRequest,
): Promise<StreamBatch> {
  const { filters, resume, viewer } = request;
  const query = await prepare(catalog, filters, viewer);
  const { snapshot } = query;
  const { through } = snapshot;
  if (!resume)
    return { added: await deliver(snapshot, await selectHits(query, LIMITS.resultEvents)), removed: [], through };

  // A cursor from the future means that the database was wiped, and all that it holds is new.
  const after = resume.after > through ? 0 : resume.after;
  const held = await findShown(snapshot, resume.held);
  const arrived = await selectArrivals(query, after, LIMITS.resultEvents + 1);
  const revealed = await findShown(snapshot, subscriptions.revealedSince(after, filters, viewer));
  const older = [...revealed].filter(([id, hit]) => seqOf(hit) <= after && !held.has(id)).map(([, hit]) => hit);
  return {
    added: await deliver(snapshot, [...older, ...arrived]),
    removed: resume.held.filter((id) => !held.has(id)),
    through,
  };
}

/**
 * Listens first and reads second, so nothing falls in between. Commits wait until the first batch has gone, and the
 * ones that it already includes are dropped.
 */
export async function openStream(
  subscriptions: Subscriptions,
  read: (task: (catalog: Catalog) => Promise<StreamBatch>) => Promise<StreamBatch>,
  request: StreamRequest,
  send: (batch: StreamBatch) => void,
): Promise<Teardown> {
  const waiting: [StreamBatch, boolean][] = [];
  let opened: number | undefined;
  function pass(batch: StreamBatch, stored: boolean): void {
    if (opened === undefined) waiting.push([batch, stored]);
    else if (!stored || batch.through > opened) send({ ...batch, through: Math.max(batch.through, opened) });
  }
  const leave = await subscriptions.join(request.filters, request.viewer, pass);
  try {
    const first = await read((catalog) => firstBatch(catalog, subscriptions, request));
    send(first);
    opened = first.through;
    for (const [batch, stored] of waiting.splice(0)) pass(batch, stored);
    return leave;
  } catch (error) {
    leave();
    throw error;
  }
}
