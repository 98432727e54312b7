/**
 * Writing to a map. A write adds one document. It reuses an address on the relays only if this run of the browser wrote
 * to it, so a profile that was wiped, restored or copied can never overwrite keys that it has not seen.
 */
import { LarderError } from "../../../shared/errors.ts";
import type { Signer } from "../../signer/contract.ts";
import type { Caller, Written } from "../contract.ts";
import type { Core } from "../core.ts";
import { isUnconfirmed, keyOf, receiptFor, withGarbage, withReceipts, withRetired } from "../items/item.ts";
import type { Item, Version } from "../items/item.ts";
import type { Keyed } from "../keys.ts";
import { heldIn, needsReconciling, reconciled } from "../merge/reconcile-map.ts";
import { documentsOf, saveDocument, saveLoss } from "../merge/save-document.ts";
import { secondOf } from "../order/clock.ts";
import { isCompleteMap, unreadPart } from "../read/complete-map.ts";
import { UNANSWERED, type Verdict } from "../read/deadlines.ts";
import type { PullOptions } from "../read/pull.ts";
import { randomHex, type Address } from "../wire/format.ts";
import { nameOf } from "../wire/map-entry.ts";
import type { Quota, Room } from "../write/quota.ts";
import { ANSWER_MS, BURST_SECONDS, createWriteQueue, LEAST_READ_MS, READ_MS } from "../write/write-queue.ts";
import type { QueuedWrite, WriteQueue } from "../write/write-queue.ts";
import { apply, draftOf, type Draft, type MapEdit } from "./edits.ts";
import { withKeysRewritten } from "./losses.ts";
import { nextDocument, ownOf } from "./next-document.ts";

export type MapWrites = WriteQueue<MapEdit, Written>;

type MapWrite = QueuedWrite<MapEdit, Written>;

/** The calls that a draft holds, and how the relays answered the read before them. */
interface Commit {
  draft: Draft;
  callers: Caller[];
  isAdoption: boolean;
  verdict: Verdict;
}

/** `update` brings the map up to date as far as it can. */
export function createMapWrites(
  core: Core,
  quota: Quota,
  update: (target: Keyed, options: PullOptions) => Promise<Verdict>,
): MapWrites {
  const { platform, relays, publishQueue, items, views } = core;
  const { clock } = platform;
  const session = platform.session<string>("sync session", "");

  async function sessionId(): Promise<string> {
    return (await session.get()) || session.update((id) => id || randomHex(16));
  }

  async function store(signer: Signer, item: Item, commit: Commit, room: Room): Promise<void> {
    const { draft, callers, isAdoption, verdict } = commit;
    const held = await heldIn(core, signer, item);
    const { document, covered, storedBytes } = nextDocument(held, draft, room.bytes(), clock.now());
    const isDestroyed = draft.emptied === "destroyed";
    const deleted =
      draft.map.entries.size === 0 ||
      (isDestroyed && [...draft.map.entries.values()].every(({ json }) => json === null));
    room.take(deleted ? null : Math.min(storedBytes, room.bytes()));

    const [thisSession, urls, { own }] = [await sessionId(), await relays.urls(item.pubkey), item];
    const isOwnCovered =
      covered.length === item.versions.length || covered.some(({ id }) => id === (own?.coveredBy ?? own?.id));
    // A burst moves to a new address rather than push `created_at` further ahead.
    const isReusable = own?.session === thisSession && own.created_at < secondOf(clock.now()) + BURST_SECONDS;
    // A document that nobody can read would otherwise keep the map from ever being complete.
    const unreadable = (isDestroyed ? views.unread(item, clock.now()) : [])
      .filter(({ cause }) => cause === "missing chunks" || cause === "damaged")
      .map(({ head }) => head!);

    function finish(next: Item, version: Version, d: string): Item {
      const { id, created_at } = version;
      for (const head of unreadable)
        next = withRetired(withGarbage(next, head, { by: id, ids: [head.id, ...head.chunkIds], urls }), head.id);
      const partial = !isDestroyed && !isCompleteMap(core, item, verdict.complete && urls.length > 0);
      return withReceipts({ ...next, partial, own: { session: thisSession, d, id, created_at } }, callers, version);
    }
    const provisional = isAdoption || (urls.length === 0 && item.versions.length === 0);
    await saveDocument(core, signer, await withKeysRewritten(core, signer, item, draft), {
      document,
      own: ownOf(item, draft, document, { blind: !verdict.answered, provisional }),
      covered,
      reused: isReusable && isOwnCovered ? own : undefined,
      deleted,
      finish,
    });
  }

  /** Resolves to a function that gives the status of a write, from the names of its entries. */
  async function outcomeOf(address: Address, until: number): Promise<(names: string[]) => Written> {
    if (await core.isGuest(address.pubkey)) return () => ({ status: "local" });
    const { losses: earlier } = await items.get(address);
    const outcome = await publishQueue.outcome(keyOf(address), until);
    const { versions, losses = [] } = await items.get(address);
    const unsent = losses.filter(({ version }) => isUnconfirmed(version));
    const lost = new Set(unsent.flatMap(({ entries = [] }) => entries));
    // A later write may have taken its place, and then lost.
    const hasLost = losses.at(-1) !== earlier?.at(-1);
    const isAccepted = outcome === "accepted" || (outcome !== "refused" && !hasLost && !versions.some(isUnconfirmed));
    return (names) => ({ status: isAccepted && !names.some((name) => lost.has(name)) ? "synced" : "pending" });
  }

  async function commitWrites(
    signer: Signer,
    stored: Item,
    writes: MapWrite[],
    verdict: Verdict,
    room: Room,
  ): Promise<void> {
    const item = needsReconciling(stored) ? await reconciled(core, signer, stored) : stored;
    const deviceId = await core.deviceId(item.pubkey);
    const draft = draftOf(item, await documentsOf(core, signer, item), deviceId, clock.now());
    const commit: Commit = { draft, callers: [], isAdoption: false, verdict };
    const roomBytes = room.bytes();
    const isKnown = isCompleteMap(core, item, verdict.complete) || (await core.hasNoRelay(item.pubkey));
    const applied = writes.flatMap(({ caller, change, calledAt, resolve, reject }) => {
      try {
        if (receiptFor(item, caller!)) return { resolve, change, names: [] };
        if (change.type === "clear" && !isKnown) {
          const message = "No relay answered, so the map's keys are unknown. Try again when online.";
          throw unreadPart(core, item) ?? new LarderError("Offline", message);
        }
        const names = apply(draft, change, calledAt, roomBytes).map(nameOf);
        commit.callers.push(caller!);
        commit.isAdoption ||= change.type === "adopt" && names.length > 0;
        return { resolve, change, names };
      } catch (error) {
        reject(error);
        return [];
      }
    });
    const isChanged = draft.keys.size > 0 || draft.emptied !== undefined;
    const withLost =
      draft.lost.size > 0 ? await saveLoss(core, signer, item, draft.lost, isChanged ? [] : commit.callers) : item;
    if (isChanged) await store(signer, withLost, commit, room);

    const isAwaited = applied.some(({ change }) => change.type !== "adopt");
    const outcome = isAwaited ? outcomeOf(item, writes[0]!.calledAt + ANSWER_MS) : undefined;
    for (const { resolve, change, names } of applied) {
      // A write that a later one of this commit replaced shares its fate.
      const last = change.type === "set" && (draft.lost.get(change.key) ?? draft.map.entries.get(change.key));
      resolve(outcome?.then((statusOf) => statusOf(last ? [...names, nameOf(last)] : names)) ?? { status: "pending" });
    }
  }

  return createWriteQueue<MapEdit, Written>(platform, async (target, writes) => {
    const { signer, address } = target;
    const calls = writes.filter(({ change }) => change.type !== "adopt");
    const until = Math.max(writes[0]!.calledAt + READ_MS, clock.now() + LEAST_READ_MS);
    const acceptsPartial = calls.every(({ change }) => change.type === "set");
    const verdict = calls.length > 0 ? await update(target, { until, acceptsPartial }) : UNANSWERED;
    await items.lock(address, (item) => quota(address, (room) => commitWrites(signer, item, writes, verdict, room)));
  });
}
