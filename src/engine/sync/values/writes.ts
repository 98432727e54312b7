/** Publishing and unpublishing: learn the relays' version, stamp after it, commit, and wait to hear of delivery. */
import type { NostrEvent, Published } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import { chunkIdsOf } from "../adopt.ts";
import type { Caller, Versioned } from "../contract.ts";
import type { Core } from "../core.ts";
import { keyOf, ranked, receiptFor, superseded, versionOf, withReceipts, type Item, type Version } from "../item.ts";
import { outgoingOf } from "../items.ts";
import type { Keyed } from "../keys.ts";
import type { Pull } from "../pull.ts";
import type { Quota, Room } from "../quota.ts";
import { byteLength, seal } from "../wire/encryption.ts";
import { APP_DATA, categoryD, FORMAT, isPast, markerD, readHead, rfc3339 } from "../wire/format.ts";
import {
  ANSWER_MS,
  BURST_SECONDS,
  clockSkew,
  createWriteQueue,
  LEARN_MS,
  MOST_SKEW_MS,
  type Write,
  type WriteQueue,
} from "../write-queue.ts";

export interface NewValue {
  /** Null deletes the value. */
  json: string | null;
  expiresAt?: number;
}

type CategoryWrite = Write<NewValue, Versioned<Published>>;

export interface CategoryWrites extends WriteQueue<NewValue, Versioned<Published>> {
  /** Makes a version that a burst holds back final. Call it inside the item's lock. */
  release(id: string): void;
}

/** The least time that a write which waited its turn still gives the relays. */
const LEAST_LEARN_MS = 300;

const bytesIn = ({ json }: NewValue): number | null => (json === null ? null : byteLength(json));

export function createCategoryWrites(core: Core, pull: Pull, quota: Quota): CategoryWrites {
  const { platform, relays, outbox, items, plaintexts, findings } = core;
  const { clock } = platform;
  /**
   * Each version takes a second of its own. When a burst has spent `BURST_SECONDS` more than have passed, the next
   * version is held back until its second comes, and until then later writes replace it under the same stamp.
   */
  const spentUntil = new Map<string, number>();
  const held = new Set<string>();

  function release(id: string): void {
    if (held.delete(id)) outbox.release(id);
  }

  const isFarAhead = (seconds: number): boolean => seconds * 1000 > clock.now() + MOST_SKEW_MS;

  async function sealValue(
    { signer, address }: Keyed,
    { json, expiresAt }: NewValue,
    created_at: number,
  ): Promise<NostrEvent[]> {
    const tags = [
      ["d", categoryD(address)],
      ["device_id", await core.deviceId()],
    ];
    if (expiresAt !== undefined) tags.push(["expiration", String(expiresAt)]);
    const events = await seal(signer, json ?? "null", { created_at, tags, deleted: json === null });
    if (expiresAt === undefined) return events;
    const marks = [
      ["d", markerD(address)],
      [...FORMAT, "expiry", events.at(-1)!.id, String(expiresAt)],
    ];
    return [await signer.sign({ kind: APP_DATA, created_at, tags: marks, content: "" }), ...events];
  }

  async function store(target: Keyed, item: Item, writes: CategoryWrite[], room: Room): Promise<Version> {
    const { caller, change, madeAt } = writes.at(-1)!;
    const obstacle = findings.obstacle(item, clock.now());
    if (obstacle?.error.name === "NewerVersion") throw obstacle.error;
    const [before] = item.versions;
    const replaces = before !== undefined && held.has(before.id);
    // A stamp from a clock that was wrong binds nobody while no relay has taken it.
    const isVoid = before !== undefined && isFarAhead(before.created_at) && (await outbox.isUnsent(before.id));
    const kept = item.versions.filter(
      (version) => !(replaces && version === before) && !(isVoid && isFarAhead(version.created_at)),
    );
    const floor = replaces && !isVoid ? before.created_at : (kept[0]?.created_at ?? 0) + 1;
    const created_at = Math.max(Math.floor(madeAt / 1000), floor, findings.heard(item) + 1);
    if (isFarAhead(created_at)) throw clockSkew();

    const events = await sealValue(target, change, created_at);
    const version = versionOf(readHead(item, events.at(-1)!), bytesIn(change) ?? 0);
    Object.assign(version, { marked: change.expiresAt !== undefined, page: caller?.page });
    const history = room.isCrowded() ? [] : kept;
    let next: Item = { ...item, versions: ranked([version, ...history], clock.now()), lost: undefined };
    if (before)
      next = superseded(
        next,
        before.id,
        version.id,
        replaces ? [] : await chunkIdsOf(core, before),
        await relays.urls(),
      );
    next = withReceipts(
      next,
      writes.flatMap((write): Caller | [] => write.caller ?? []),
      version,
    );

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

  async function delivery(
    target: Keyed,
    version: Pick<Version, "id" | "created_at">,
    madeAt: number,
    change?: NewValue,
  ): Promise<Versioned<Published>> {
    const { address } = target;
    const outcome = await outbox.outcome(keyOf(address), madeAt + ANSWER_MS);
    const { lost, versions } = await items.get(address);
    if (findings.heard(address) > version.created_at && isFarAhead(findings.heard(address))) throw clockSkew();
    // If no relay stored the write, or the winner shares its second, the winner was made without knowing of it.
    const isUnseen = outcome === "refused" || versions[0]?.created_at === version.created_at;
    if (
      change &&
      lost === version.id &&
      isUnseen &&
      !queue.flushed(address) &&
      clock.now() < madeAt + LEARN_MS + 1000
    ) {
      return queue.add(target, undefined, change, madeAt);
    }
    const status = outcome === "accepted" && lost !== version.id ? "synced" : "pending";
    return { status, updatedAt: rfc3339(version.created_at), version: version.id };
  }

  /** The writes to carry out. The last one is what counts, so it must fit, or give way to the one before it. */
  function sift(target: Keyed, item: Item, writes: CategoryWrite[], room: Room): CategoryWrite[] {
    const fresh = writes.filter(({ caller, change, madeAt, resolve, reject }) => {
      const receipt = caller && receiptFor(item, caller);
      if (receipt) resolve(delivery(target, receipt, madeAt));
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

  const queue = createWriteQueue<NewValue, Versioned<Published>>(platform, async (target, all) => {
    const { signer, address } = target;
    const until = Math.max(all[0]!.madeAt + LEARN_MS, clock.now() + LEAST_LEARN_MS);
    await pull(signer, [address], { until, noRepair: true });
    await items.lock(address, (item) =>
      quota(address, async (room) => {
        const writes = sift(target, item, all, room);
        const last = writes.at(-1);
        if (!last) return;
        const delivered = delivery(target, await store(target, item, writes, room), writes[0]!.madeAt, last.change);
        // A page whose write gave way to another page's has not seen the value that stands.
        const unseen = (result: Published): Versioned<Published> => ({ ...result, version: "" });
        for (const { caller, resolve } of writes)
          resolve(caller?.page === last.caller?.page ? delivered : delivered.then(unseen));
      }),
    );
  });

  return { ...queue, release };
}
