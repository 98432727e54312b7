/** Decides what a group of checked events does to the store, as if they came one after another. */
import type { AddResult, Filter, NostrEvent } from "../../../shared/api.ts";
import { isEphemeral } from "../../../shared/kinds.ts";
import { GIFT_WRAP, isDeleted, tombstonesOf, type Tombstone } from "../../protocol/deletion.ts";
import { addressOf, expiryOf, newestFirst } from "../../protocol/event.ts";
import { eventOf, type PackedEvent } from "../../protocol/packed.ts";
import { eventsOf, viewOf, withNames, type Catalog } from "../index/catalog.ts";
import type { Change, Checked, Removal } from "./commit.ts";
import { seqOf, type Hit } from "../index/segment.ts";
import { allMatches, findNamed, prepare } from "../read/select.ts";

/** An authentic event. What storing it needs is worked out on demand, since a duplicate needs none of it. */
export interface Arrival {
  event: NostrEvent;
  /** The bytes of its JSON. */
  size: number;
  checked(): Checked;
}

export interface Admission extends Change {
  results: AddResult[];
  ephemeral: Checked[];
  /** Stored events that came again. */
  repeated: Hit[];
}

interface Stored {
  hit: Hit;
  packed: PackedEvent;
  event: NostrEvent;
}

const STORED: AddResult = { ok: true };
const DUPLICATE: AddResult = { ok: true, reason: "duplicate: the event is already stored" };
const BANNED: AddResult = { ok: false, reason: "blocked: the user has banned this author" };
const EXPIRED: AddResult = { ok: false, reason: "expired: the event's expiration has passed" };
const DELETED: AddResult = { ok: false, reason: "deleted: its owner has deleted the event" };
const SUPERSEDED: AddResult = { ok: false, reason: "superseded: a newer version is stored" };

async function load(catalog: Catalog, hits: Hit[]): Promise<Stored[]> {
  return (await eventsOf(catalog, hits)).map((packed, i) => ({ hit: hits[i]!, packed, event: eventOf(packed) }));
}

/** Filters that find at least every stored event that the tombstones could bury. */
function targetsOf(tombstones: Tombstone[]): Filter[] {
  const filters: Filter[] = [];
  const names: string[] = [];
  for (const [key, until] of tombstones) {
    const rest = key.slice(2);
    if (key[0] === "v") filters.push({ authors: [rest], until }, { kinds: [GIFT_WRAP], "#p": [rest], until });
    else names.push(key[0] === "a" ? rest : rest.slice(rest.indexOf(":") + 1));
  }
  return [...filters, { ids: names }];
}

/** Changes nothing. Only the writer may commit the result. */
export async function admit(catalog: Catalog, arrivals: Arrival[], banned: Set<string>): Promise<Admission> {
  const graveyard = await catalog.graveyard();
  const view = await withNames(viewOf(catalog));
  const copies = arrivals.map(({ event }) => findNamed(view, event.id));
  const addresses = arrivals.map(({ event }) => addressOf(event));
  const rivals = [...new Set(addresses.filter((_, i) => !copies[i]))].flatMap(
    (name) => (name && findNamed(view, name)) || [],
  );

  /** The winner at each address so far. It has a hit if it is stored. */
  const versions = new Map<string, Pick<Stored, "event"> & Partial<Stored>>();
  for (const stored of await load(catalog, rivals)) versions.set(addressOf(stored.event)!, stored);
  const tombstones = new Map<string, number>();
  const until = (key: string): number | undefined => tombstones.get(key) ?? graveyard.until(key);
  const added = new Map<string, Checked>();
  const removed = new Map<number, Removal>();
  const ephemeral: Checked[] = [];
  const repeated: Hit[] = [];

  function decide({ event, checked }: Arrival, i: number): AddResult {
    if (banned.has(event.pubkey)) return BANNED;
    if (expiryOf(event) <= view.now) return EXPIRED;
    if (isDeleted(event, until)) return DELETED;
    if (isEphemeral(event.kind)) {
      ephemeral.push(checked());
      return STORED;
    }
    const [copy, address] = [copies[i], addresses[i]];
    if (added.has(event.id)) return DUPLICATE;
    if (copy && !removed.has(seqOf(copy))) {
      repeated.push(copy);
      return DUPLICATE;
    }
    const rival = address === undefined ? undefined : versions.get(address);
    if (rival && !isDeleted(rival.event, until)) {
      if (newestFirst(rival.event, event) < 0) return SUPERSEDED;
      if (rival.hit) removed.set(seqOf(rival.hit), { hit: rival.hit, packed: rival.packed!, erase: false });
      else added.delete(rival.event.id);
    }
    if (address !== undefined) versions.set(address, { event });
    for (const [key, time] of tombstonesOf(event)) if (time > (until(key) ?? -1)) tombstones.set(key, time);
    added.set(event.id, checked());
    return STORED;
  }

  const results = arrivals.map(decide);
  if (tombstones.size > 0) {
    for (const [id, { event }] of added) if (isDeleted(event, until)) added.delete(id);
    const targets = await allMatches(await prepare(catalog, targetsOf([...tombstones])));
    for (const { hit, packed, event } of await load(catalog, targets)) {
      if (isDeleted(event, until)) removed.set(seqOf(hit), { hit, packed, erase: true });
    }
  }
  return {
    results,
    ephemeral,
    repeated,
    added: [...added.values()],
    removed: [...removed.values()],
    tombstones: [...tombstones],
  };
}
