/** Publishing and unpublishing: read the relays' version, stamp after it, commit, and wait to hear of delivery. */
import type { NostrEvent, Published } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Caller, Versioned } from "../contract.ts";
import type { Core } from "../core.ts";
import {
  isUnconfirmed,
  keyOf,
  ranked,
  receiptFor,
  timeOf,
  versionOf,
  withGarbage,
  withLoss,
  withLossesDismissed,
} from "../items/item.ts";
import { withReceipts, writeIdOf, type Item, type Receipt, type Version } from "../items/item.ts";
import { outgoingOf } from "../items/items.ts";
import type { Keyed } from "../keys.ts";
import type { Pull } from "../read/pull.ts";
import type { Quota, Room } from "../items/quota.ts";
import { BURST_SECONDS, isFarAhead, isMadeMeanwhile, nextStep, stampFor } from "../write/stamp.ts";
import { byteLength, seal } from "../wire/encryption.ts";
import {
  APP_DATA,
  categoryD,
  FORMAT,
  isPast,
  markerD,
  readHead,
  rfc3339,
  timeTag,
  type Address,
} from "../wire/format.ts";
import type { Stamp } from "../wire/restamp.ts";
import {
  ANSWER_MS,
  createWriteQueue,
  LEARN_MS,
  LEAST_LEARN_MS,
  type QueuedWrite,
  type WriteQueue,
} from "../write/write-queue.ts";
import { demoted, stampOver, updatedAtOf } from "./history.ts";

export interface NewValue {
  /** Null deletes the value. */
  json: string | null;
  expiresAt?: number;
}

type CategoryWrite = QueuedWrite<NewValue, Versioned<Published>>;

export interface CategoryWrites extends WriteQueue<NewValue, Versioned<Published>> {
  /** Makes a version that a burst holds back final. Call it inside the item's lock. */
  release(id: string): void;
}

const bytesIn = ({ json }: NewValue): number | null => (json === null ? null : byteLength(json));

const callersOf = (writes: CategoryWrite[]): Caller[] => writes.flatMap(({ caller }) => caller ?? []);

export function createCategoryWrites(core: Core, pull: Pull, quota: Quota): CategoryWrites {
  const { platform, relays, publishQueue, items, plaintexts, views } = core;
  const { clock } = platform;
  /**
   * Each version takes a second of its own. When a burst has spent `BURST_SECONDS` more than have passed, the next
   * version is held back until its second comes, and until then later writes replace it under the same stamp.
   */
  const spentUntil = new Map<string, number>();
  const held = new Set<string>();
  const isHeld = ({ versions: [value] }: Item): boolean => value !== undefined && held.has(value.id);

  function release(id: string): void {
    if (held.delete(id)) publishQueue.release(id);
  }

  async function sealValue(
    { signer, address }: Keyed,
    { json, expiresAt }: NewValue,
    { created_at, time }: Stamp,
  ): Promise<NostrEvent[]> {
    const tags = [
      ["d", categoryD(address)],
      ["device_id", await core.deviceId(address.pubkey)],
    ];
    if (expiresAt !== undefined) tags.push(["expiration", String(expiresAt)]);
    const events = await seal(signer, json ?? "null", {
      created_at,
      tags: [...tags, timeTag(time)],
      deleted: json === null,
    });
    if (expiresAt === undefined) return events;
    const marks = [["d", markerD(address)], [...FORMAT, "expiry", events.at(-1)!.id, String(expiresAt)], timeTag(time)];
    return [await signer.sign({ kind: APP_DATA, created_at, tags: marks, content: "" }), ...events];
  }

  async function store(target: Keyed, item: Item, writes: CategoryWrite[], room: Room): Promise<Version> {
    const { caller, change, madeAt } = writes.at(-1)!;
    const newer = views.unread(item, clock.now()).find(({ cause }) => cause === "newer");
    if (newer) throw newer.error;
    const [before, ...older] = item.versions;
    const replaces = isHeld(item);
    const deviceId = await core.deviceId(item.pubkey);
    const { own, ...stamp } = stampOver(before, views.newest(item), { madeAt, deviceId, replaces }, clock.now());

    const events = await sealValue(target, change, stamp);
    const version = versionOf(readHead(events.at(-1)!), bytesIn(change) ?? 0);
    Object.assign(version, { marked: change.expiresAt !== undefined, page: caller?.page, own });
    const history = room.isCrowded() ? [] : before && !replaces ? [demoted(before, stamp.time), ...older] : older;
    let next: Item = { ...withLossesDismissed(item), versions: ranked(version, history, clock.now()) };
    if (before)
      next = withGarbage(
        next,
        before.id,
        version.id,
        replaces ? [] : await items.chunkIds(before),
        await relays.urls(),
      );
    next = withReceipts(next, callersOf(writes), version);

    const key = keyOf(item);
    const ahead = (spentUntil.get(key) ?? 0) - clock.now();
    // No burst gets this far ahead, so the clock was set back.
    const spentMs = (ahead > 2 * BURST_SECONDS * 1000 ? 0 : Math.max(0, ahead)) + (replaces ? 0 : 1000);
    const [spent, holdMs] = [clock.now() + spentMs, spentMs - BURST_SECONDS * 1000];
    const send = [{ ...outgoingOf(item, version, "write"), held: holdMs > 0 }];
    await items.save(next, { body: [version.id, events], send });
    if (change.json !== null) plaintexts.remember(version.id, { value: change.json, bytes: version.bytes });
    spentUntil.set(key, spent);
    if (before) held.delete(before.id);
    if (holdMs > 0) {
      held.add(version.id);
      clock.after(holdMs, () => void items.lock(item, async () => release(version.id)));
    }
    return version;
  }

  /** A later write from elsewhere came while this one waited for the relays, so it goes straight to the history. */
  async function storeAsLost(target: Keyed, item: Item, writes: CategoryWrite[]): Promise<Version> {
    const { change, madeAt } = writes.at(-1)!;
    const time = { at: madeAt, rank: madeAt };
    const events = await sealValue(target, change, { created_at: stampFor(time), time });
    const version = versionOf(readHead(events.at(-1)!), bytesIn(change) ?? 0);
    version.marked = change.expiresAt !== undefined;
    const [value, ...history] = item.versions;
    const next = withLoss({ ...item, versions: ranked(value!, [version, ...history], clock.now()) }, { version });
    await items.save(withReceipts(next, callersOf(writes), version), { body: [version.id, events] });
    return version;
  }

  /** Takes back a write that had to be stamped far ahead, to outrank another, and that no relay would take so. */
  const withdrawnAsSkewed = (address: Address, write: string): Promise<boolean> =>
    items.lock(address, async (item) => {
      const [value, ...versions] = item.versions;
      if (!value || writeIdOf(value) !== write || !isUnconfirmed(value)) return false;
      if (!isFarAhead(value.created_at * 1000, Math.max(clock.now(), timeOf(value).at))) return false;
      const litter = item.litter.filter(({ by }) => by !== value.id);
      const receipts = item.receipts.map((receipt) =>
        receipt.id === write ? { ...receipt, calls: receipt.calls.slice(0, -1) } : receipt,
      );
      const send = versions
        .slice(0, 1)
        .filter(isUnconfirmed)
        .map((earlier) => outgoingOf(item, earlier, "write"));
      await items.save({ ...item, versions, litter, receipts }, { send });
      return true;
    });

  async function delivery(
    address: Address,
    made: Pick<Receipt, "id" | "created_at">,
    madeAt: number,
  ): Promise<Versioned<Published>> {
    const outcome = await publishQueue.outcome(keyOf(address), madeAt + ANSWER_MS);
    if (outcome === "refused" && (await withdrawnAsSkewed(address, made.id))) {
      throw new LarderError(
        "ClockSkew",
        "The stored version is over 10 minutes ahead. Check the clocks of your devices.",
      );
    }
    const { versions, losses = [] } = await items.get(address);
    const isLost = losses.some(({ version, dismissed }) => !dismissed || writeIdOf(version) === made.id);
    const isTaken = outcome === "accepted" || !versions.slice(0, 1).some(isUnconfirmed);
    const version = versions.find((stored) => writeIdOf(stored) === made.id);
    const updatedAt = version ? updatedAtOf(version) : rfc3339(made.created_at);
    return { status: isTaken && !isLost ? "synced" : "pending", updatedAt, version: made.id };
  }

  /** The writes to carry out. The last one is what counts, so it must fit, or give way to the one before it. */
  function sift(item: Item, writes: CategoryWrite[], room: Room): CategoryWrite[] {
    const fresh = writes.filter(({ caller, change, madeAt, resolve, reject }) => {
      const receipt = caller && receiptFor(item, caller);
      if (receipt) resolve(delivery(item, receipt, madeAt));
      else if (!isPast(change.expiresAt ?? null, madeAt)) return true;
      else reject(new LarderError("InvalidPayload", "expiresAt is in the past. To remove a value, unpublish it."));
      return false;
    });
    for (let last = fresh.at(-1); last; last = fresh.at(-1)) {
      try {
        room.take(bytesIn(last.change));
        break;
      } catch (error) {
        fresh.pop()!.reject(error);
      }
    }
    return fresh;
  }

  const queue = createWriteQueue<NewValue, Versioned<Published>>(platform, async ({ signer, address }, all) => {
    const { madeAt } = all[0]!;
    // A write that joins a held one shares the read that was made for it.
    const read = isHeld(await items.get(address)) ? "whole" : "none";
    if (nextStep({ time: { at: madeAt, rank: madeAt }, contested: true, read }, clock.now()) === "read") {
      const until = clock.now() + Math.min(LEARN_MS, Math.max(madeAt + LEARN_MS - clock.now(), LEAST_LEARN_MS));
      await pull(signer, [address], { until, isHasty: true, noRepair: true });
    }
    await items.lock(address, (item) =>
      quota(address, async (room) => {
        const writes = sift(item, all, room);
        const last = writes.at(-1);
        if (!last) return;
        const [value] = item.versions;
        const isBeaten = value && isMadeMeanwhile(timeOf(value), value.arrivedAt, last.madeAt, clock.now());
        const version = await (isBeaten ? storeAsLost : store)({ signer, address }, item, writes, room);
        const delivered = delivery(
          address,
          { id: writeIdOf(version), created_at: version.created_at },
          writes[0]!.madeAt,
        );
        // A page whose write gave way to another page's has not seen the value that stands.
        const unseen = (result: Published): Versioned<Published> => ({ ...result, version: "" });
        for (const { caller, resolve } of writes)
          resolve(caller?.page === last.caller?.page ? delivered : delivered.then(unseen));
      }),
    );
  });

  return { ...queue, release };
}
