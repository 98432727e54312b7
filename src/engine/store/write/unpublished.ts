/**
 * An unpublished version or deletion request removes nothing. What it would remove is only hidden from the sites that
 * hold it, and shows again if they discard it. This works out, for a change, what is hidden from whom.
 */
import type { NostrEvent } from "../../../shared/api.ts";
import type { Position } from "../../../shared/dashboard/events.ts";
import { DELETION, deletionKeysOf, tombstonesOf, VANISH, type Tombstone } from "../../protocol/deletion.ts";
import { address, addressOf, newestFirst } from "../../protocol/event.ts";
import type { Catalog } from "../index/catalog.ts";
import { seqOf } from "../index/segment.ts";
import { eachEvent } from "../read/events.ts";
import { findByKeys } from "../read/lookup.ts";
import type { Snapshot } from "../read/snapshot.ts";
import type { Change, Attributes } from "./change.ts";
import { includeTargets } from "./deletions.ts";

/** A tombstone that holds only for some sites. If it comes from an unpublished version, it hides only older versions. */
interface Mask {
  sites: string[];
  until: number;
  version?: Position;
}

/** By a tombstone's key, then by the id of the unpublished event. */
type Masks = Map<string, Map<string, Mask>>;

const loaded = new WeakMap<Catalog, Masks>();

function reachOf(event: NostrEvent): Tombstone[] {
  const place = addressOf(event);
  return place === undefined ? tombstonesOf(event) : [[`a:${place}`, event.created_at]];
}

/** With no sites, the event masks nothing any more. */
function setMasks(masks: Masks, event: NostrEvent, sites: string[] | undefined): void {
  const { id, created_at } = event;
  const version = addressOf(event) === undefined ? undefined : { id, created_at };
  for (const [key, until] of reachOf(event)) {
    if (sites) masks.set(key, (masks.get(key) ?? new Map<string, Mask>()).set(id, { sites, until, version }));
    else if (masks.get(key)?.delete(id) && masks.get(key)!.size === 0) masks.delete(key);
  }
}

async function load(snapshot: Snapshot): Promise<Masks> {
  const { visibility } = snapshot.catalog;
  const ids = [...visibility.exceptions.values()].flatMap(({ unpublished }) => unpublished?.id ?? []);
  const hits = [...(await findByKeys(snapshot, ids)).values()].flat().filter(({ block, row }) => {
    const kind = block.kind[row]!;
    return kind === DELETION || kind === VANISH || address(kind, "", "") !== undefined;
  });
  const masks: Masks = new Map();
  await eachEvent(snapshot, hits, (event, hit) => setMasks(masks, event, visibility.get(seqOf(hit)).holders));
  return masks;
}

function sitesHiding(masks: Masks, event: NostrEvent): string[] {
  const found = deletionKeysOf(event).flatMap((key) => [...(masks.get(key)?.values() ?? [])]);
  const hiding = found.filter(({ until, version }) =>
    version ? newestFirst(version, event) < 0 : event.created_at <= until,
  );
  return [...new Set(hiding.flatMap(({ sites }) => sites))].sort();
}

const unpublishedBy = (attributes: Attributes | undefined): string[] | undefined =>
  attributes?.visibility.unpublished && attributes.visibility.holders;

/** Sets `hiddenFrom` on every event that the change concerns. Returns what to call once it has committed. */
export async function hideSuperseded(change: Change): Promise<() => void> {
  const { catalog, timeSlice } = change.snapshot;
  const masks = loaded.get(catalog) ?? (await load(change.snapshot));
  // They are changed in place, and so are read again if the commit fails.
  loaded.delete(catalog);
  const altered = [...change.edits.values()].filter(
    ({ before, after }) => unpublishedBy(before) !== unpublishedBy(after),
  );
  for (const { event, after } of altered) setMasks(masks, event, unpublishedBy(after));
  const reach = altered.flatMap(({ event }) => reachOf(event));
  if (reach.length > 0) await includeTargets(change, reach);

  for (const edit of masks.size > 0 || reach.length > 0 ? change.edits.values() : []) {
    if (!edit.after) continue;
    const { visibility } = edit.after;
    const sites = sitesHiding(masks, edit.event);
    const hiddenFrom = sites.length > 0 ? sites : undefined;
    if (hiddenFrom?.join() !== visibility.hiddenFrom?.join())
      edit.after = { ...edit.after, visibility: { ...visibility, hiddenFrom } };
    const pause = timeSlice();
    if (pause) await pause;
  }
  return () => void loaded.set(catalog, masks);
}
