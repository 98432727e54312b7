/** Applies the steps of `write/deliver.ts` to a stored version, which is a category's value or a map's document. */
import { tagValue } from "../protocol/event.ts";
import type { Attempt } from "../publish-queue/contract.ts";
import type { Core } from "./core.ts";
import { rivalOf, withValueBeaten } from "./items/history.ts";
import { addressAt, current, isProvisional, isUnconfirmed, keyOf, timeOf, versionOf } from "./items/item.ts";
import {
  withGarbage,
  withoutGarbage,
  withRetired,
  withVersion,
  writeOf,
  type Garbage,
  type Item,
  type Version,
} from "./items/item.ts";
import { outgoingOf } from "./items/items.ts";
import { reconciled, reconcileMap } from "./merge/reconcile-map.ts";
import { latestFirst } from "./order/clock.ts";
import { authorshipAt, isClockSetBack, isFarAhead, prevails } from "./order/correction.ts";
import type { AskRelay } from "./read/ask-relay.ts";
import type { Pull } from "./read/pull.ts";
import type { Received } from "./read/receive.ts";
import { isPast, readHead, type Address } from "./wire/format.ts";
import type { Shown, Subject } from "./write/deliver.ts";
import type { Repair } from "./write/repair.ts";

/** Stands for a version in an unknown format, which always wins so that it is never overwritten. */
const UNBEATABLE: Shown = { time: { at: Infinity, rank: Infinity, seen: Infinity }, outranks: true, created_at: 0 };

function shownOf(item: Item, version: Version, { shown, held, errors }: Received, now: number): Shown {
  if (item.type !== "category") return held.has(version.id) ? "itself" : undefined;
  if (errors.some(({ cause, head }) => cause === "newer format" && head!.created_at >= version.created_at))
    return UNBEATABLE;
  const rivals = shown
    .filter(({ id }) => id !== version.id)
    .map((other) => ({
      ...rivalOf(item, version, other, now),
      ...(other.write === version.write && { beaten: true }),
      created_at: other.created_at,
    }));
  const winner = rivals.find((rival) => !prevails(writeOf(version), rival, now));
  if (winner) return winner;
  // A relay has two addresses for a value: its own, and its expiry marker's.
  const newest = Math.max(...rivals.map((rival) => rival.created_at));
  const [latest] = rivals.sort((a, b) => latestFirst(a.time, b.time));
  const isOutranked = held.has(version.id) ? newest > version.created_at : newest >= version.created_at;
  if (held.has(version.id) && !isOutranked) return "itself";
  return latest && { ...latest, created_at: newest, outranks: isOutranked };
}

/** A value stays marked as this device's, so that a conflict can be noticed. A map's entries carry their own mark. */
function confirmed(version: Version, isValue: boolean, now: number): Version {
  const { base, clockWasAhead } = version.own!;
  // Once a relay accepts its `created_at`, a write that was corrected is like any other.
  const isAhead = clockWasAhead && isFarAhead(timeOf(version).at, now);
  return { ...version, own: isValue ? { base, confirmed: true, clockWasAhead: isAhead } : undefined };
}

/** Gives the version that an attempt delivers, or undefined if that version is no longer current. */
export type VersionSubjects = (attempt: Attempt) => Promise<Subject | undefined>;

export function createVersionSubjects(core: Core, ask: AskRelay, pull: Pull, repair: Repair): VersionSubjects {
  const { platform, relays, items, keys, plaintexts, views } = core;
  const { clock } = platform;
  /** The attempts at all relays share one run of `settle` for an item. */
  const settling = new Map<string, Promise<void>>();

  /**
   * Resolves a provisional write by reading all relays. Any version that they hold replaces it on arrival, and whatever
   * is left of it then becomes an ordinary write.
   */
  async function settle(address: Address): Promise<void> {
    const signer = await keys.of(address);
    if (!signer || !(await pull(signer, [address], { noRepair: true })).complete) return;
    await items.lock(address, async (stored) => {
      const item = address.type === "category" ? stored : await reconciled(core, signer, stored);
      const isUnread = views.unread(item, clock.now()).some(({ cause }) => cause !== "damaged");
      if (isUnread || item.versions.some(({ unchecked }) => unchecked)) return;
      const settled = (version: Version): Version =>
        isProvisional(version) ? { ...version, own: { ...version.own!, provisional: undefined } } : version;
      await items.save({ ...item, versions: item.versions.map(settled) });
    });
  }

  return async ({ id, group, url, events: sent }) => {
    const address = addressAt(group);
    const isValue = address.type === "category";
    const find = (item: Item): Version | undefined => current(item).find((version) => version.id === id);
    const first = await items.lock(address, async (item) => find(item));
    if (!first) return undefined;
    // In a run of writes, a version is often replaced before a relay confirms it, and its garbage passes to its
    // successor.
    const obsolete = new Set((await items.get(address)).litter.flatMap(({ by, ids }) => (by === id ? ids : [])));
    const latest = async (): Promise<Version> => find(await items.get(address)) ?? first;
    const change = (save: (item: Item, version: Version) => Promise<void> | undefined): Promise<void> =>
      items.lock(address, async (item) => find(item) && save(item, find(item)!));

    async function reconcile(): Promise<void> {
      const signer = !isValue && (await keys.of(address));
      if (signer) await reconcileMap(core, signer, address);
    }

    return {
      async state() {
        const version = await latest();
        // Only the marker of an expired value is sent, and any other marker at that address is just as good.
        const contested = isValue && !isPast(version.expiresAt, clock.now());
        return { ...writeOf(version), contested, wasBlind: version.own?.blind, isDocument: !isValue };
      },
      settle() {
        const key = keyOf(address);
        const work = settling.get(key) ?? settle(address).finally(() => settling.delete(key));
        settling.set(key, work);
        return work;
      },
      async read() {
        const { listed, reason, answer } = await ask(await keys.of(address), [address], url);
        const received = listed.get(address);
        if (!received) return { reason, isBarred: answer === "barred" || reason.startsWith("auth-required") };
        await reconcile();
        return { shown: shownOf(await items.get(address), await latest(), received, clock.now()) };
      },
      signer: () => keys.of(address),
      replace: (events, { time }) =>
        change(async (item, before) => {
          const signed = versionOf(readHead(events.at(-1)!), before.bytes);
          const clockWasAhead = before.own?.clockWasAhead || isClockSetBack(writeOf(before), clock.now());
          const own = before.own && {
            ...before.own,
            ...authorshipAt(writeOf(before), clock.now()),
            clockWasAhead,
            restampedAt: clockWasAhead ? clock.now() : undefined,
          };
          const { marked, deleted, page } = before;
          const version: Version = { ...signed, marked, deleted, page, own, ...(!isValue && { time }) };
          // Readers keep the document with the higher `created_at`, so one with a lower one must not delete it.
          const isReplaced = isValue || version.created_at > before.created_at;
          const ids = isReplaced ? [...(await items.chunkIds(before)), ...(isValue ? [] : [id])] : [];
          const garbage = { by: version.id, ids, urls: await relays.urls(address.pubkey) };
          let next = withGarbage(withVersion(item, id, version), before, garbage);
          next = { ...(isReplaced ? withRetired(next, id) : next), own: undefined };
          plaintexts.rename(id, version.id);
          const send = [{ ...outgoingOf(item, version, isUnconfirmed(version) ? "write" : "repair"), replaces: id }];
          await items.save(next, { body: [version.id, events], send });
        }),
      // The winner must be unreadable, or it would have replaced the value by now.
      giveWay: ({ time }) =>
        change((item, version) =>
          isUnconfirmed(version) ? items.save(withValueBeaten(item, time), { withdraw: [id] }) : undefined,
        ),
      async refusedAsAhead() {
        await change((item, version) => {
          const { own, created_at } = version;
          // If `created_at` was raised to beat another version, the refusal does not show that this device's clock is
          // wrong.
          if (!own || isFarAhead(created_at * 1000, timeOf(version).at) || (own.confirmed && !isValue))
            return undefined;
          const batches = own.batches && Object.fromEntries(Object.keys(own.batches).map((batch) => [batch, true]));
          return items.save(withVersion(item, id, { ...version, own: { ...own, clockWasAhead: true, batches } }));
        });
        await reconcile();
      },
      async confirm() {
        const isDue = ({ by, ids }: Garbage): boolean => by === id || ids.every((one) => obsolete.has(one));
        const d = tagValue(sent.at(-1)!, "d");
        await items.lock(address, async (item) => {
          const version = find(item);
          let next = withoutGarbage(item, url, (garbage) => garbage.d === d && isDue(garbage));
          if (version && isUnconfirmed(version))
            next = { ...withVersion(next, id, confirmed(version, isValue, clock.now())), rollback: undefined };
          if (next !== item) await items.save(next);
        });
        repair.collectGarbage(address, url, isDue, "write").catch(console.error);
      },
    };
  };
}
