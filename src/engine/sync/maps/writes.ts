/**
 * Writing to a map. A write adds a document, and takes into it the small ones that exist. It replaces on relays only
 * a document that this run of the browser wrote, so no wiped, restored or copied profile can overwrite unseen keys.
 */
import type { Delivery } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Caller } from "../contract.ts";
import type { Core } from "../core.ts";
import type { Verdict } from "../read/deadlines.ts";
import { bytesOf, isUnconfirmed, keyOf, receiptFor, withGarbage, withReceipts, withRetired } from "../items/item.ts";
import type { Item, Own, Version } from "../items/item.ts";
import type { Keyed } from "../keys.ts";
import type { PullOptions } from "../read/pull.ts";
import type { Quota, Room } from "../items/quota.ts";
import { BURST_SECONDS, isMadeMeanwhile, secondOf } from "../write/stamp.ts";
import { randomHex, type Address } from "../wire/format.ts";
import { ANSWER_MS, createWriteQueue, LEARN_MS, LEAST_LEARN_MS, type WriteQueue } from "../write/write-queue.ts";
import { covers, isBloated, merge, sizeOf, toAbsorb, type MapDocument } from "./document.ts";
import { apply, type Draft, type MapEdit } from "./edits.ts";
import { batchOf, nameOf, newBatch, timeOfEntry } from "./entry-time.ts";
import { reconciled } from "./reconcile.ts";
import { documentsOf, saveDocument, saveLoss } from "./save-document.ts";
import { isWholeMap, unreadPart } from "./whole-map.ts";

const MOST_REPLACED = 64;

const unconfirmedOf = ({ versions }: Item): Own[] => versions.filter(isUnconfirmed).map(({ own }) => own!);

function draftOf(item: Item, documents: MapDocument[], now: number): Draft {
  const [map, batch, owns] = [merge(documents), newBatch(), unconfirmedOf(item)];
  const unconfirmed = new Map([[batch, false], ...owns.flatMap(({ batches = {} }) => Object.entries(batches))]);
  const erasedOver = owns.findLast((own) => own.erasedOver !== undefined)?.erasedOver;
  function isLater(key: string, at: number): boolean {
    const entry = map.entries.get(key);
    const time = entry ? timeOfEntry(entry) : { at: map.erased, rank: map.erased };
    const carries = ({ entries, erased }: MapDocument): boolean =>
      entry ? entries.get(key)?.id === entry.id : erased === map.erased;
    const carriers = item.versions.filter((_, i) => carries(documents[i]!));
    return carriers.length > 0 && carriers.every(({ arrivedAt }) => isMadeMeanwhile(time, arrivedAt, at, now));
  }
  const confirmed = documents.filter((_, i) => !isUnconfirmed(item.versions[i]!));
  const confirmedStamp = (key: string): number =>
    Math.max(0, ...confirmed.map(({ entries }) => entries.get(key)?.stamp ?? 0));
  return {
    map,
    bytes: sizeOf(map),
    keys: new Set(),
    batch,
    unconfirmed,
    erasedOver,
    confirmedStamp,
    isLater,
    replaced: owns.flatMap((own) => own.replaced ?? []),
    earlierByName: Object.assign({}, ...owns.map((own) => own.earlierByName)) as Draft["earlierByName"],
    withdrawn: item.withdrawn ?? 0,
    beaten: new Map(),
  };
}

function ownOf(item: Item, draft: Draft, document: MapDocument, blind: boolean): Own {
  const { unconfirmed, erasedOver } = draft;
  const batches: Record<string, boolean> = {};
  const earlierByName: Draft["earlierByName"] = {};
  for (const entry of document.entries.values()) {
    const [batch, name] = [batchOf(entry), nameOf(entry)];
    if (unconfirmed.has(batch)) batches[batch] = unconfirmed.get(batch)!;
    if (name in draft.earlierByName) earlierByName[name] = draft.earlierByName[name]!;
  }
  const replaced = draft.replaced.slice(-MOST_REPLACED);
  const isBlind = blind || unconfirmedOf(item).some((own) => own.blind);
  return { base: 0, batches, replaced, earlierByName, erasedOver, blind: isBlind };
}

/** Whether an entry is outranked only by an unconfirmed one that had not seen it, and that may still give way. */
function mayYetWin({ entries }: MapDocument, document: MapDocument, { unconfirmed }: Draft): boolean {
  return [...entries].some(([key, { id, stamp }]) => {
    const winner = document.entries.get(key);
    return winner && winner.id !== id && unconfirmed.has(batchOf(winner)) && (timeOfEntry(winner).seen ?? 0) < stamp;
  });
}

/** `learn` brings the map up to date as far as it can. */
export function createMapWrites(
  core: Core,
  quota: Quota,
  learn: (target: Keyed, options: PullOptions) => Promise<Verdict>,
): WriteQueue<MapEdit, Delivery> {
  const { platform, relays, publishQueue, items, views } = core;
  const { clock } = platform;
  const sessionCell = platform.session<string>("sync session", "");

  async function sessionId(): Promise<string> {
    return (await sessionCell.get()) || sessionCell.update((id) => id || randomHex(16));
  }

  async function store(
    { signer }: Keyed,
    item: Item,
    draft: Draft,
    callers: Caller[],
    room: Room,
    learnt: Verdict,
  ): Promise<void> {
    const documents = await documentsOf(core, signer, item);
    const keysOf = (version: Version): Map<string, unknown> => documents[item.versions.indexOf(version)]!.entries;
    const changedBytes = [...draft.keys].reduce((sum, key) => sum + (draft.map.entries.get(key)?.bytes ?? 0), 0);
    const storedBytes = bytesOf(item.versions) + changedBytes;
    const whole = draft.whole || isBloated(storedBytes, draft.bytes) || storedBytes > room.bytes();
    // An unconfirmed entry must not outlive its successor, or it would be judged against it.
    const outdated = item.versions.filter(
      (old) => isUnconfirmed(old) && [...draft.keys].some((key) => keysOf(old).has(key)),
    );
    const absorbed = whole ? item.versions : [...outdated, ...toAbsorb(item.versions, changedBytes)];
    const document: MapDocument = { erased: draft.map.erased, entries: new Map() };
    for (const key of [
      ...draft.keys,
      ...absorbed.flatMap((version) => [...keysOf(version).keys()]),
      ...(whole ? draft.map.entries.keys() : []),
    ]) {
      if (draft.map.entries.has(key)) document.entries.set(key, draft.map.entries.get(key)!);
    }
    const covered = item.versions.filter(
      (old, i) => covers(document, documents[i]!) && (isUnconfirmed(old) || !mayYetWin(documents[i]!, document, draft)),
    );
    const deleted =
      draft.map.entries.size === 0 ||
      (draft.whole === "destroyed" && [...draft.map.entries.values()].every(({ json }) => json === null));
    room.take(deleted ? null : whole ? Math.min(draft.bytes, room.bytes()) : Math.min(storedBytes, room.bytes()));

    const [session, urls, { own }] = [await sessionId(), await relays.urls(), item];
    const isCovered =
      covered.length === item.versions.length || covered.some(({ id }) => id === (own?.coveredBy ?? own?.id));
    // A burst moves to a new address rather than push its stamps ahead.
    const reused =
      own?.session === session && isCovered && own.created_at < secondOf(clock.now()) + BURST_SECONDS ? own : undefined;
    const unread = draft.whole === "destroyed" ? views.unread(item, clock.now()) : [];
    const doomed = unread.filter(({ cause }) => cause === "torn" || cause === "damaged").map(({ head }) => head!);

    function finish(next: Item, version: Version, d: string): Item {
      // A document that nobody can read would otherwise keep the map from ever being whole.
      for (const { id, chunkIds } of doomed)
        next = withRetired(withGarbage(next, id, version.id, [id, ...chunkIds], urls), id);
      const partial = draft.whole !== "destroyed" && !isWholeMap(core, item, learnt.whole);
      const { id, created_at } = version;
      return withReceipts({ ...next, partial, own: { session, d, id, created_at } }, callers, version);
    }
    await saveDocument(core, signer, item, {
      document,
      own: ownOf(item, draft, document, !learnt.answered),
      covered,
      reused,
      deleted,
      finish,
    });
  }

  /** Resolves to the status of a write, given the names of its entries. */
  async function delivery(address: Address, until: number): Promise<(names: string[]) => Delivery> {
    const { losses: earlier } = await items.get(address);
    const outcome = await publishQueue.outcome(keyOf(address), until);
    const { versions, losses = [] } = await items.get(address);
    const lost = new Set(losses.flatMap(({ entries = [] }) => entries));
    // A later write may have taken its place, and then lost.
    const hasLost = losses.at(-1) !== earlier?.at(-1);
    const isTaken = outcome === "accepted" || (outcome !== "refused" && !hasLost && !versions.some(isUnconfirmed));
    return (names) => ({ status: isTaken && !names.some((name) => lost.has(name)) ? "synced" : "pending" });
  }

  return createWriteQueue<MapEdit, Delivery>(platform, async (target, writes) => {
    const { signer, address } = target;
    const { madeAt } = writes[0]!;
    const until = Math.max(madeAt + LEARN_MS, clock.now() + LEAST_LEARN_MS);
    const learnt = await learn(target, { until, isHasty: writes.every(({ change }) => change.type === "set") });
    await items.lock(address, (stored) =>
      quota(address, async (room) => {
        const item = stored.versions.some(isUnconfirmed) ? await reconciled(core, signer, stored) : stored;
        const draft = draftOf(item, await documentsOf(core, signer, item), clock.now());
        const roomBytes = room.bytes();
        const applied: Caller[] = [];
        const carriedOut = writes.flatMap(({ caller, change, madeAt: at, resolve, reject }) => {
          try {
            if (receiptFor(item, caller!)) return { resolve, names: [], change };
            if (change.type === "clear" && !isWholeMap(core, item, learnt.whole)) {
              throw (
                unreadPart(core, item) ??
                new LarderError("Offline", "No relay answered, so the map's keys are unknown. Try again when online.")
              );
            }
            const names = apply(draft, change, at, roomBytes).map(nameOf);
            applied.push(caller!);
            return { resolve, names, change };
          } catch (error) {
            reject(error);
            return [];
          }
        });
        const told = draft.beaten.size > 0 ? await saveLoss(core, signer, item, draft.beaten) : item;
        if (applied.length > 0) await store(target, told, draft, applied, room, learnt);
        const delivered = delivery(address, madeAt + ANSWER_MS);
        for (const { resolve, names, change } of carriedOut) {
          // A write that a later one of this turn replaced shares its fate.
          const last = change.type === "set" && (draft.beaten.get(change.key) ?? draft.map.entries.get(change.key));
          resolve(delivered.then((statusOf) => statusOf(last ? [...names, nameOf(last)] : names)));
        }
      }),
    );
  });
}
