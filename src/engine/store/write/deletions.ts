/**
 * Applies deletions. A published request (NIP-09, NIP-62) becomes tombstones, the stored events that these
 * name are removed in the same commit, and `admit` refuses them from then on. protocol/deletion.ts says what a request
 * means, and tombstones.ts keeps the tombstones.
 */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import {
  DELETION,
  deletionKeysOf,
  GIFT_WRAP,
  isDeleted,
  tombstonesOf,
  VANISH,
  type Tombstone,
} from "../../protocol/deletion.ts";
import { allMatches, prepare } from "../read/select.ts";
import { include, type Change, type Edit } from "./change.ts";
import { storedRequests, tombstonesIn } from "./tombstones.ts";

/** The latest `created_at` that the tombstone of a key deletes, if there is one. */
export type TombstoneLookup = (key: string) => number | undefined;

/** Filters that find at least every request that could delete one of the events. */
function requestsAgainst(events: NostrEvent[]): Filter[] {
  const keys = events.flatMap(deletionKeysOf);
  const of = (sort: string): string[] => keys.filter((key) => key[0] === sort).map((key) => key.slice(2));
  const authors = [...new Set(of("v"))];
  // An address without an identifier is written with or without its last colon.
  const addresses = of("a").flatMap((address) => [address, address.replace(/:$/, "")]);
  return [
    { kinds: [VANISH], authors },
    { kinds: [DELETION], authors, "#e": events.map(({ id }) => id) },
    { kinds: [DELETION], authors, "#a": addresses },
  ];
}

/** Knows the stored tombstones that concern these events, and those that the change gains. */
export async function tombstoneLookup(change: Change, events: NostrEvent[]): Promise<TombstoneLookup> {
  const { catalog } = change.snapshot;
  const stored = await tombstonesIn(catalog);
  const recalled = catalog.head.tombstonesDropped ? await storedRequests(catalog, requestsAgainst(events)) : undefined;
  return (key) => {
    const until = change.tombstones.get(key) ?? stored.until(key);
    return recalled?.has(key) ? Math.max(until ?? 0, recalled.get(key)!) : until;
  };
}

/** Does nothing for an event that is not a deletion request. */
export function noteRequest(change: Change, event: NostrEvent, until: TombstoneLookup): void {
  for (const [key, time] of tombstonesOf(event)) if (time > (until(key) ?? -1)) change.tombstones.set(key, time);
}

/** Takes into the change at least every stored event that the tombstones name. */
export async function includeTargets(change: Change, tombstones: Iterable<Tombstone>): Promise<Edit[]> {
  const filters: Filter[] = [];
  const keys: string[] = [];
  for (const [key, until] of tombstones) {
    const rest = key.slice(2);
    if (key[0] === "v") filters.push({ authors: [rest], until }, { kinds: [GIFT_WRAP], "#p": [rest], until });
    else keys.push(key[0] === "a" ? rest : rest.slice(rest.indexOf(":") + 1));
  }
  return include(change, await allMatches(await prepare(change.snapshot.catalog, [...filters, { ids: keys }])));
}

export async function applyDeletions(change: Change, until: TombstoneLookup): Promise<void> {
  if (change.tombstones.size === 0) return;
  await includeTargets(change, change.tombstones);
  for (const edit of change.edits.values()) {
    if (isDeleted(edit.event, until)) [edit.after, edit.erase] = [undefined, true];
    const pause = change.snapshot.timeSlice();
    if (pause) await pause;
  }
}
