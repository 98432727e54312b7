/** Publishing and unpublishing: read the relays' version, sign the new one after it, commit, and wait for delivery. */
import type { NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Signer } from "../../signer/contract.ts";
import type { Caller, Versioned, WrittenValue } from "../contract.ts";
import type { Core } from "../core.ts";
import { demoted, withWinner } from "../items/history.ts";
import { alive, receiptFor, timeOf, versionOf, withGarbage, withLoss, withLossesDismissed } from "../items/item.ts";
import { withReceipts, writeIdOf, type Item, type Version } from "../items/item.ts";
import { outgoingOf } from "../items/items.ts";
import type { Keyed } from "../keys.ts";
import { createdAtFor } from "../order/clock.ts";
import { isMadeMeanwhile } from "../order/correction.ts";
import type { Pull } from "../read/pull.ts";
import { timeTags } from "../wire/ancestors.ts";
import { byteLength, seal } from "../wire/encryption.ts";
import { APP_DATA, FORMAT, isPast, markerD, readHead, valueTags } from "../wire/format.ts";
import type { Timing } from "../wire/sign-again.ts";
import type { Quota, Room } from "../write/quota.ts";
import { createWriteQueue, LEAST_READ_MS, READ_MS, type QueuedWrite, type WriteQueue } from "../write/write-queue.ts";
import { createBurstLimit } from "./burst-limit.ts";
import { outcomeOf } from "./outcome.ts";
import { nextVersion } from "./next-version.ts";

export interface NewValue {
  /** Null deletes the value. */
  json: string | null;
  expiresAt?: number;
  /** It comes from another key. Its call does not wait for any relay. */
  isAdopted?: boolean;
}

type CategoryWrite = QueuedWrite<NewValue, Versioned<WrittenValue>>;

export interface CategoryWrites extends WriteQueue<NewValue, Versioned<WrittenValue>> {
  /** Releases a version that the burst limit is holding back, which makes it final. Call it inside the item's lock. */
  release(id: string): void;
}

const bytesIn = ({ json }: NewValue): number | null => (json === null ? null : byteLength(json));

const callersOf = (writes: CategoryWrite[]): Caller[] => writes.flatMap(({ caller }) => caller ?? []);

export function createCategoryWrites(core: Core, pull: Pull, quota: Quota): CategoryWrites {
  const { platform, relays, items, plaintexts, views } = core;
  const { clock } = platform;
  const bursts = createBurstLimit(core);

  /** The version, and its events in the order of sending. */
  async function sealValue(
    signer: Signer,
    item: Item,
    change: NewValue,
    { created_at, time }: Timing,
  ): Promise<[Version, NostrEvent[]]> {
    const { json, expiresAt } = change;
    const tags = [...valueTags(item), ["device_id", await core.deviceId(item.pubkey)]];
    if (expiresAt !== undefined) tags.push(["expiration", String(expiresAt)]);
    const envelope = { created_at, tags: [...tags, ...timeTags(time)], deleted: json === null };
    const events = await seal(signer, json ?? "null", envelope);
    const version = versionOf(readHead(events.at(-1)!), bytesIn(change) ?? 0);
    if (expiresAt === undefined) return [version, events];
    const marks = [["d", markerD(item)], [...FORMAT, "expiry", version.id, String(expiresAt)], ...timeTags(time)];
    const marker = await signer.sign({ kind: APP_DATA, created_at, tags: marks, content: "" });
    return [{ ...version, marked: true }, [marker, ...events]];
  }

  async function store(signer: Signer, item: Item, writes: CategoryWrite[], room: Room): Promise<Version> {
    const { caller, change, calledAt } = writes.at(-1)!;
    const newer = views.unread(item, clock.now()).find(({ cause }) => cause === "newer format");
    if (newer && !change.isAdopted) throw newer.error;
    const [before, ...older] = item.versions;
    const [deviceId, urls] = await Promise.all([core.deviceId(item.pubkey), relays.urls(item.pubkey)]);
    const replacesHeld = bursts.isHeld(item);
    const isProvisional = change.isAdopted === true || (urls.length === 0 && !before);
    const write = { calledAt, deviceId, replacesHeld, isProvisional };
    const { own, ...timing } = nextVersion(before, views.newest(item), write, clock.now());

    const [sealed, events] = await sealValue(signer, item, change, timing);
    const version: Version = { ...sealed, page: caller?.page, own };
    const replaced = before && !replacesHeld ? [demoted(before, timing.time)] : [];
    const versions = withWinner(version, room.isCrowded() ? [] : [...replaced, ...older], clock.now());
    const rollback = { of: writeIdOf(version), version: before };
    let next: Item = { ...withLossesDismissed(item), versions, rollback };
    if (before) {
      const ids = replacesHeld ? [] : await items.chunkIds(before);
      next = withGarbage(next, before, { by: version.id, ids, urls });
    }
    next = withReceipts(next, callersOf(writes), version);

    await bursts.commit(item, version, (held) =>
      items.save(next, { body: [version.id, events], send: [{ ...outgoingOf(item, version, "write"), held }] }),
    );
    if (change.json !== null) plaintexts.remember(version.id, { value: change.json, bytes: version.bytes });
    return version;
  }

  /** Puts a write straight into the history, because the category's value has already won against it. */
  async function storeAsLost(signer: Signer, item: Item, writes: CategoryWrite[]): Promise<Version> {
    const { change, calledAt } = writes.at(-1)!;
    const [value, ...history] = item.versions as [Version, ...Version[]];
    const time = { at: calledAt, rank: calledAt };
    const [sealed, events] = await sealValue(signer, item, change, { created_at: createdAtFor(time), time });
    const version = { ...demoted(sealed, timeOf(value)), own: change.isAdopted ? undefined : { base: 0 } };
    const next = withLoss({ ...item, versions: withWinner(value, [version, ...history], clock.now()) }, { version });
    await items.save(withReceipts(next, callersOf(writes), version), { body: [version.id, events] });
    return version;
  }

  /**
   * Selects the writes to commit. Only the last one takes effect, so if it exceeds the quota it is rejected and the one
   * before it is tried.
   */
  function accepted(item: Item, writes: CategoryWrite[], room: Room): CategoryWrite[] {
    const fresh = writes.filter(({ caller, change, calledAt, resolve, reject }) => {
      const receipt = caller && receiptFor(item, caller);
      if (receipt) resolve(outcomeOf(core, item, receipt, calledAt));
      else if (!isPast(change.expiresAt ?? null, calledAt)) return true;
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

  async function commitCalls(signer: Signer, item: Item, all: CategoryWrite[], room: Room): Promise<void> {
    const writes = accepted(item, all, room);
    const last = writes.at(-1);
    if (!last) return;
    const [value] = item.versions;
    const isBeaten = value && isMadeMeanwhile(timeOf(value), value.arrivedAt, last.calledAt, clock.now());
    const version = await (isBeaten ? storeAsLost : store)(signer, item, writes, room);
    const made = { id: writeIdOf(version), created_at: version.created_at };
    const outcome = outcomeOf(core, item, made, writes[0]!.calledAt);
    // A page whose write was superseded by another page's has not seen the resulting value.
    const unseen = (result: WrittenValue): Versioned<WrittenValue> => ({ ...result, version: "" });
    for (const { caller, resolve } of writes)
      resolve(caller?.page === last.caller?.page ? outcome : outcome.then(unseen));
  }

  async function commitAdoption(signer: Signer, item: Item, write: CategoryWrite, room: Room): Promise<void> {
    const [value] = alive(item, clock.now());
    const isAdoptedAlready =
      receiptFor(item, write.caller!) ??
      (value && (await plaintexts.stored(signer, item, value)) === write.change.json);
    if (!isAdoptedAlready) {
      if (!value) room.take(bytesIn(write.change));
      await (value ? storeAsLost : store)(signer, item, [write], room);
    }
    write.resolve({ status: "pending", updatedAt: "", version: "" });
  }

  async function commit({ signer, address }: Keyed, all: CategoryWrite[]): Promise<void> {
    const locked = (task: (item: Item, room: Room) => Promise<void>): Promise<void> =>
      items.lock(address, (item) => quota(address, (room) => task(item, room)));
    const calls = all.filter(({ change }) => !change.isAdopted);
    // A write that replaces a held one shares the read that was made for that one.
    if (calls.length > 0 && !bursts.isHeld(await items.get(address))) {
      const left = Math.min(READ_MS, Math.max(calls[0]!.calledAt + READ_MS - clock.now(), LEAST_READ_MS));
      await pull(signer, [address], { until: clock.now() + left, acceptsPartial: true, noRepair: true });
    }
    await locked((item, room) => commitCalls(signer, item, calls, room));
    for (const write of all.filter(({ change }) => change.isAdopted))
      await locked((item, room) => commitAdoption(signer, item, write, room));
  }

  return { ...createWriteQueue(platform, commit), release: bursts.release };
}
