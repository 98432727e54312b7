/**
 * Writing to a map. A write adds a document, and takes into it the small ones that exist. It replaces on relays only
 * a document that this run of the browser wrote, so no wiped, restored or copied profile can overwrite unseen keys.
 */
import type { Delivery } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { chunkIdsOf } from "../adopt.ts";
import type { Caller } from "../contract.ts";
import type { Core } from "../core.ts";
import { bytesOf, keyOf, receiptFor, superseded, versionOf, withReceipts, type Item, type Version } from "../item.ts";
import { outgoingOf } from "../items.ts";
import type { Keyed } from "../keys.ts";
import { covers, encodeDocument, entryOf, isBloated, merge, sizeOf, toAbsorb, type MapDocument } from "./document.ts";
import { namespaceFull, type Quota, type Room } from "../quota.ts";
import { byteLength, seal } from "../wire/encryption.ts";
import { mapTag, newDocumentD, randomHex, readHead } from "../wire/format.ts";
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

export type MapEdit = { type: "set"; key: string; json: string | null } | { type: "clear" } | { type: "destroy" };

type MapWrite = Write<MapEdit, Delivery>;

/** A map with edits applied to it. */
interface Draft {
  map: MapDocument;
  bytes: number;
  keys: Set<string>;
  /** All of its documents are to be replaced. */
  whole: boolean;
}

const MOST_MAP_BYTES = 4 * LIMITS.payloadBytes;

/** Applies an edit, or throws and leaves the draft as it was. */
function apply(draft: Draft, { change, madeAt }: MapWrite, roomBytes: number): void {
  const { map } = draft;
  function stampAfter(stamps: Iterable<{ stamp: number } | undefined>): number {
    let stamp = Math.max(Math.floor(madeAt), map.erased + 1);
    for (const known of stamps) stamp = Math.max(stamp, (known?.stamp ?? 0) + 1);
    if (stamp > madeAt + MOST_SKEW_MS) throw clockSkew();
    return stamp;
  }
  if (change.type === "set") {
    const before = map.entries.get(change.key);
    const entry = entryOf(change.key, stampAfter([before]), randomHex(6), change.json);
    const bytes = draft.bytes + entry.bytes - (before?.bytes ?? 0);
    if (bytes > draft.bytes && bytes > roomBytes) throw namespaceFull();
    if (bytes > draft.bytes && bytes > MOST_MAP_BYTES) {
      throw new LarderError("LimitExceeded", "A map holds 4 MiB at most. Delete some keys, or use several maps.");
    }
    map.entries.set(change.key, entry);
    draft.keys.add(change.key);
    draft.bytes = bytes;
    return;
  }
  if (change.type === "destroy") {
    draft.map = { erased: stampAfter(map.entries.values()), entries: new Map() };
  } else {
    const values = [...map.entries].filter(([, { json }]) => json !== null);
    const deletions = values.map(
      ([key, entry]) => [key, entryOf(key, stampAfter([entry]), randomHex(6), null)] as const,
    );
    for (const [key, entry] of deletions) map.entries.set(key, entry);
  }
  Object.assign(draft, { bytes: sizeOf(draft.map), whole: true });
}

export async function documentsOf({ plaintexts }: Core, { signer }: Keyed, item: Item): Promise<MapDocument[]> {
  return Promise.all(item.versions.map((version) => plaintexts.stored<MapDocument>(signer, item, version)));
}

/** `learn` brings the map up to date as far as it can, and says whether this device knows what the map holds. */
export function createMapWrites(
  core: Core,
  quota: Quota,
  learn: (target: Keyed, until: number) => Promise<boolean>,
): WriteQueue<MapEdit, Delivery> {
  const { platform, relays, outbox, items, plaintexts } = core;
  const { clock } = platform;
  const sessionCell = platform.session<string>("sync session", "");

  async function sessionId(): Promise<string> {
    return (await sessionCell.get()) || sessionCell.update((id) => id || randomHex(16));
  }

  async function store(target: Keyed, item: Item, draft: Draft, callers: Caller[], room: Room): Promise<void> {
    const documents = await documentsOf(core, target, item);
    const changedBytes = [...draft.keys].reduce((sum, key) => sum + (draft.map.entries.get(key)?.bytes ?? 0), 0);
    const storedBytes = bytesOf(item.versions) + changedBytes;
    const whole = draft.whole || isBloated(storedBytes, draft.bytes) || storedBytes > room.bytes();
    const absorbed = whole ? item.versions : toAbsorb(item.versions, changedBytes);
    const keys = [
      ...draft.keys,
      ...absorbed.flatMap((version) => [...documents[item.versions.indexOf(version)]!.entries.keys()]),
    ];
    const document: MapDocument = { erased: draft.map.erased, entries: new Map() };
    for (const key of keys) if (draft.map.entries.has(key)) document.entries.set(key, draft.map.entries.get(key)!);
    const replaced = item.versions.filter((_, i) => covers(document, documents[i]!));
    const deleted = draft.map.entries.size === 0;
    room.take(deleted ? null : whole ? Math.min(draft.bytes, room.bytes()) : Math.min(storedBytes, room.bytes()));

    const [session, now] = [await sessionId(), Math.floor(clock.now() / 1000)];
    const { own } = item;
    const isCovered = replaced.length === item.versions.length || replaced.some(({ id }) => id === own?.id);
    // A burst moves to a new address rather than push its stamps ahead.
    const reused = own?.session === session && isCovered && own.created_at < now + BURST_SECONDS ? own : undefined;
    const d = reused?.d ?? newDocumentD();
    const created_at = Math.max(now, (reused?.created_at ?? 0) + 1);
    const text = encodeDocument(document);
    const tags = [
      ["d", d],
      ["z", mapTag(item)],
    ];
    const events = await seal(target.signer, text, { created_at, tags, deleted, marked: true });
    const version: Version = versionOf(readHead(item, events.at(-1)!), byteLength(text));

    let next: Item = {
      ...item,
      versions: [...item.versions, version],
      own: { session, d, id: version.id, created_at },
    };
    for (const old of replaced) {
      const ids = [...(await chunkIdsOf(core, old)), ...(old.id === reused?.id ? [] : [old.id])];
      next = superseded(next, old.id, version.id, ids, await relays.urls());
    }
    plaintexts.remember(version.id, { value: document, bytes: version.bytes });
    const send = [outgoingOf(item, version, "write")];
    await items.save(withReceipts(next, callers, version), { body: [version.id, events], send });
  }

  return createWriteQueue<MapEdit, Delivery>(platform, async (target, writes) => {
    const { address } = target;
    const { madeAt } = writes[0]!;
    const isKnown = await learn(target, Math.max(madeAt + LEARN_MS, clock.now() + 300));
    await items.lock(address, (item) =>
      quota(address, async (room) => {
        const map = merge(await documentsOf(core, target, item));
        const draft: Draft = { map, bytes: sizeOf(map), keys: new Set(), whole: false };
        const roomBytes = room.bytes();
        const applied: Caller[] = [];
        const standing = writes.filter((write) => {
          try {
            if (receiptFor(item, write.caller!)) return true;
            if (write.change.type === "clear" && !isKnown && draft.bytes === 0) {
              throw new LarderError(
                "Offline",
                "No relay answered, so the map's keys are unknown. Try again when online.",
              );
            }
            apply(draft, write, roomBytes);
            return applied.push(write.caller!) > 0;
          } catch (error) {
            write.reject(error);
            return false;
          }
        });
        if (applied.length > 0) await store(target, item, draft, applied, room);
        const outcome = outbox.outcome(keyOf(address), madeAt + ANSWER_MS);
        const delivery = outcome.then((result): Delivery => ({ status: result === "accepted" ? "synced" : "pending" }));
        for (const { resolve } of standing) resolve(delivery);
      }),
    );
  });
}
