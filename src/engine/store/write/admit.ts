/** Decides what a group of authentic events does to the store, as if they came one after another. */
import type { AddResult, NostrEvent } from "../../../shared/api.ts";
import type { EventRecord } from "../../../shared/dashboard/events.ts";
import { isEphemeral } from "../../../shared/kinds.ts";
import { isDeleted } from "../../protocol/deletion.ts";
import { addressOf, expiryOf, newestFirst } from "../../protocol/event.ts";
import { isPersonal } from "../../protocol/personal.ts";
import type { Provenance } from "../contract.ts";
import type { Catalog } from "../index/catalog.ts";
import { seqOf, type Hit } from "../index/segment.ts";
import { findByKeys } from "../read/lookup.ts";
import { isVisible } from "../visibility.ts";
import { beginChange, include, includeKnown, type Change, type Checked, type Edit, type Attributes } from "./change.ts";
import { applyDeletions, noteRequest, tombstoneLookup } from "./deletions.ts";
import { withAttempt, PLAIN, published, released, restored } from "./attributes.ts";

/** An authentic event. What storing it needs is worked out on demand, since a duplicate needs none of it. */
export interface Arrival {
  event: NostrEvent;
  /** The bytes of its JSON. */
  size: number;
  checked(): Checked;
  provenance: Provenance;
  /** The relay that showed it, as `sourceUrl` writes it. */
  relay?: string;
  /** In a restore, what the backup recorded about it. */
  recorded?: Omit<EventRecord, "event">;
}

export interface Admission {
  change: Change;
  results: AddResult[];
  ephemeral: Arrival[];
  /** Stored events that came again. */
  repeated: Hit[];
}

const STORED: AddResult = { ok: true };
const DUPLICATE: AddResult = { ok: true, reason: "duplicate: the event is already stored" };
const BANNED: AddResult = { ok: false, reason: "blocked: the user has banned this author" };
const EXPIRED: AddResult = { ok: false, reason: "expired: the event's expiration has passed" };
const DELETED: AddResult = { ok: false, reason: "deleted: its owner has deleted the event" };
const SUPERSEDED: AddResult = { ok: false, reason: "superseded: a newer version is stored" };

const isUnconfirmed = ({ provenance, relay }: Arrival): boolean => provenance.unpublished === true && !relay;

/** An event's attributes once it has arrived. None are given if the store does not have it. */
export function arrived(attributes: Attributes | undefined, arrival: Arrival, now: number): Attributes {
  const { event, provenance, relay, recorded } = arrival;
  if (!isUnconfirmed(arrival) || (attributes && !attributes.visibility.unpublished)) {
    const after = published(attributes ?? PLAIN, isPersonal(event), provenance.site, relay, now);
    return recorded ? restored(after, isPersonal(event), recorded) : after;
  }
  return withAttempt(attributes ?? PLAIN, event.id, {
    site: provenance.site ?? "",
    relays: provenance.targets ?? [],
    lastTryAt: provenance.lastTryAt ?? now,
  });
}

/** An answer that reveals a stored event goes only to a site that may see it. Other sites are told that theirs was stored. */
function disclosed(
  result: AddResult,
  { event, after }: Edit,
  { site, inherits, seesPersonal = false }: Provenance,
): AddResult {
  const visibility = { ...after!.visibility, hiddenFrom: undefined };
  return site === undefined || isVisible(visibility, isPersonal(event), { site, inherits, seesPersonal })
    ? result
    : STORED;
}

/** Changes nothing yet. The arrivals come from one site, and the caller holds the writer's lock. */
export async function admit(catalog: Catalog, arrivals: Arrival[], banned: Set<string>): Promise<Admission> {
  const change = beginChange(catalog, arrivals[0]?.provenance.site);
  const { snapshot, edits } = change;
  const events = arrivals.map(({ event }) => event);
  const addresses = events.map(addressOf);
  const until = await tombstoneLookup(change, events);
  const found = await findByKeys(snapshot, [
    ...events.map(({ id }) => id),
    ...addresses.filter((name) => name !== undefined),
  ]);

  const repeated = events.flatMap(({ id }) => found.get(id) ?? []);
  await catalog.sources.load(repeated.map(seqOf));
  for (const { event, checked } of arrivals) {
    const copy = found.get(event.id)?.[0];
    if (copy) includeKnown(change, copy, event, () => checked().packed);
  }
  /** At each address: the published version, and the unpublished ones of some sites. */
  const versions = new Map<string, Set<Edit>>();
  for (const address of addresses) if (address !== undefined) versions.set(address, new Set());
  for (const edit of await include(
    change,
    [...versions.keys()].flatMap((address) => found.get(address) ?? []),
  )) {
    versions.get(addressOf(edit.event)!)?.add(edit);
  }
  const ephemeral: Arrival[] = [];

  /** The version that keeps this one out, if any. Otherwise the older ones are removed. */
  function compete(arrival: Arrival, rivals: Set<Edit>): Edit | undefined {
    const { event, provenance } = arrival;
    const site = provenance.site ?? "";
    for (const rival of rivals) if (!rival.after) rivals.delete(rival);
    const others = [...rivals].filter((rival) => rival.event.id !== event.id && !isDeleted(rival.event, until));
    const isPublished = ({ after }: Edit): boolean => !after!.visibility.unpublished;
    const isOwn = (rival: Edit): boolean =>
      isUnconfirmed(arrival) && !isPublished(rival) && rival.after!.visibility.holders.includes(site);
    const newer = others.filter((rival) => newestFirst(rival.event, event) < 0);
    const winner = newer.find(isOwn) ?? newer.find(isPublished);
    if (winner) return winner;
    for (const rival of others) {
      if (newer.includes(rival)) continue;
      if (!isUnconfirmed(arrival)) rival.after = undefined;
      else if (isOwn(rival)) rival.after = released(rival.after!, site);
    }
    return undefined;
  }

  function decide(arrival: Arrival, address: string | undefined): AddResult {
    const { event, provenance } = arrival;
    if (banned.has(event.pubkey)) return BANNED;
    if (expiryOf(event) <= snapshot.now) return EXPIRED;
    if (isDeleted(event, until) || (provenance.onlyStored && !edits.get(event.id)?.after)) return DELETED;
    if (isEphemeral(event.kind)) {
      ephemeral.push(arrival);
      return STORED;
    }
    const edit = edits.get(event.id) ?? { event, packed: () => arrival.checked().packed };
    const wasPublished = edit.after !== undefined && !edit.after.visibility.unpublished;
    const rivals = address === undefined ? undefined : versions.get(address);
    const winner = rivals && !wasPublished && compete(arrival, rivals);
    if (winner) return disclosed(SUPERSEDED, winner, provenance);

    const result = edit.after ? disclosed(DUPLICATE, edit, provenance) : STORED;
    const isNew = !edit.after;
    edit.after = arrived(edit.after, arrival, snapshot.now);
    const isPublished = !edit.after.visibility.unpublished;
    if (isNew || isPublished !== wasPublished) edit.fresh = arrival.checked();
    if (isPublished) noteRequest(change, event, until);
    edits.set(event.id, edit);
    rivals?.add(edit);
    return result;
  }

  const results: AddResult[] = [];
  for (const [i, arrival] of arrivals.entries()) {
    results.push(decide(arrival, addresses[i]));
    const pause = snapshot.timeSlice();
    if (pause) await pause;
  }
  await applyDeletions(change, until);
  return { change, results, ephemeral, repeated };
}
