/** What the steps of a delivery do to an item: a category's value, or a document of a map. */
import type { Attempt } from "../../publish-queue/contract.ts";
import type { Core } from "../core.ts";
import type { Shown, Subject } from "./deliver.ts";
import {
  addressAt,
  current,
  isUnconfirmed,
  rivalOf,
  timeOf,
  versionOf,
  withGarbage,
  withRetired,
  writeOf,
} from "../items/item.ts";
import type { Item, Version } from "../items/item.ts";
import { outgoingOf } from "../items/items.ts";
import { reconcileMap } from "../maps/reconcile.ts";
import type { Pulls } from "../read/pull.ts";
import type { Received } from "../read/receive.ts";
import type { Repair } from "./repair.ts";
import { beats, isClockSetBack, isFarAhead, latestFirst, ownAt } from "./stamp.ts";
import { withValueBeaten } from "../values/history.ts";
import { isPast, readHead } from "../wire/format.ts";

function shownOf(item: Item, version: Version, { shown, held, errors }: Received, now: number): Shown {
  const others = item.type === "category" ? shown.filter(({ id }) => id !== version.id) : [];
  const rivals = others.map((other) => ({
    ...rivalOf(item, version, other),
    ...(other.write === version.write && { beaten: true }),
    stamp: other.created_at,
  }));
  // A format that we do not know is never written over.
  if (
    item.type === "category" &&
    errors.some(({ cause, head }) => cause === "newer" && head!.created_at >= version.created_at)
  )
    return { time: { at: Infinity, rank: Infinity, seen: Infinity }, outranks: true, stamp: 0 };
  const winner = rivals.find((rival) => !beats(writeOf(version), rival, now));
  if (winner) return winner;
  // A relay has two addresses for a value: its own, and its expiry marker's.
  const stamp = Math.max(...rivals.map((rival) => rival.stamp));
  const [latest] = rivals.sort((a, b) => latestFirst(a.time, b.time));
  const isOutranked = held.has(version.id) ? stamp > version.created_at : stamp >= version.created_at;
  if (held.has(version.id) && !isOutranked) return "itself";
  return latest && { ...latest, stamp, outranks: isOutranked };
}

/** Undefined when the version is no longer current. */
export async function versionSubject(
  core: Core,
  { ask }: Pulls,
  repair: Repair,
  { id, group, url }: Attempt,
): Promise<Subject | undefined> {
  const { platform, relays, items, keys, plaintexts } = core;
  const { clock } = platform;
  const address = addressAt(group);
  const isValue = address.type === "category";
  const find = (item: Item): Version | undefined => current(item).find((version) => version.id === id);
  const first = await items.lock(address, async (item) => find(item));
  if (!first) return undefined;
  const latest = async (): Promise<Version> => find(await items.get(address)) ?? first;

  const change = (save: (item: Item, version: Version) => Promise<void> | undefined): Promise<void> =>
    items.lock(address, async (item) => find(item) && save(item, find(item)!));
  const withVersion = (item: Item, version: Version): Item => ({
    ...item,
    versions: item.versions.map((other) => (other.id === id ? version : other)),
  });

  async function reconcile(): Promise<void> {
    const signer = !isValue && (await keys.of(address));
    if (signer) await reconcileMap(core, signer, address);
  }

  return {
    async state() {
      const version = await latest();
      // Of an expired value only the marker is sent, and any other marker serves as well.
      const contested = isValue && !isPast(version.expiresAt, clock.now());
      return { ...writeOf(version), contested, blind: version.own?.blind, isDocument: !isValue };
    },
    async read() {
      const signer = await keys.of(address);
      const { listed, reason, answer } = await ask(signer, [address], url);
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
          ...ownAt(writeOf(before), clock.now()),
          clockWasAhead,
          restampedAt: clockWasAhead ? clock.now() : undefined,
        };
        const version: Version = { ...signed, marked: before.marked, page: before.page, time, own };
        // Readers keep the document with the higher stamp, so one that is stamped lower must not delete it.
        const isReplaced = isValue || version.created_at > before.created_at;
        const ids = isReplaced ? [...(await items.chunkIds(before)), ...(isValue ? [] : [id])] : [];
        let next = withGarbage(withVersion(item, version), id, version.id, ids, await relays.urls());
        next = { ...(isReplaced ? withRetired(next, id) : next), own: undefined };
        plaintexts.rename(id, version.id);
        const send = [{ ...outgoingOf(item, version, isUnconfirmed(version) ? "write" : "repair"), replaces: id }];
        await items.save(next, { body: [version.id, events], send });
      }),
    // The winner could not be read, or it would be the value by now.
    giveWay: ({ time }) =>
      change((item, version) =>
        isUnconfirmed(version) ? items.save(withValueBeaten(item, time), { withdraw: [id] }) : undefined,
      ),
    async refusedAsAhead() {
      await change((item, version) => {
        const { own, created_at } = version;
        // A stamp that had to outrank another is ahead through no fault of the clock.
        if (!own || isFarAhead(created_at * 1000, timeOf(version).at) || (own.confirmed && !isValue)) return undefined;
        const batches = own.batches && Object.fromEntries(Object.keys(own.batches).map((batch) => [batch, true]));
        return items.save(withVersion(item, { ...version, own: { ...own, clockWasAhead: true, batches } }));
      });
      await reconcile();
    },
    async confirm() {
      await change((item, version) => {
        if (!isUnconfirmed(version)) return undefined;
        const { base, clockWasAhead } = version.own!;
        // Once its stamp is one that a relay takes, a write that was corrected is like any other.
        const isAhead = clockWasAhead && isFarAhead(timeOf(version).at, clock.now());
        const own = isValue ? { base, confirmed: true, clockWasAhead: isAhead } : undefined;
        return items.save(withVersion(item, { ...version, own }));
      });
      repair.collectGarbage(address, url, new Set([id]), "write").catch(console.error);
    },
  };
}
