/** Compares what the relays hold with what they should, and queues the difference. */
import type { Commit } from "../../publish-queue/contract.ts";
import type { Core } from "../core.ts";
import { current, isProvisional, timeOf, type Item } from "../items/item.ts";
import { isPast, markerD } from "../wire/format.ts";
import type { Repair } from "../write/repair.ts";
import { copyOf } from "./copies.ts";
import { bundlesIn, holds, laterFirst, type Inventory } from "./inventory.ts";

export interface Transfer {
  inventory: Inventory;
  /** This device's own copies, which are sent in place of any older version that a relay has. */
  own: Item[];
  /** The new relays, which get everything. */
  targets: string[];
  /** All the relays that remain. They get whatever none of them has. */
  staying: string[];
}

const COPIES_A_COMMIT = 50;

/** Resolves to the number of versions that were queued for each relay. */
export async function queueTransfer(core: Core, repair: Repair, transfer: Transfer): Promise<Map<string, number>> {
  const { inventory, own, targets, staying } = transfer;
  const {
    publishQueue,
    platform: { clock },
  } = core;
  const bundles = bundlesIn(inventory, clock.now());
  const totals = new Map<string, number>();
  const count = (urls: string[]): void => urls.forEach((url) => totals.set(url, (totals.get(url) ?? 0) + 1));
  const has = (url: string, id: string): boolean => inventory.held.get(url)?.has(id) ?? false;
  const slots = new Map([...bundles].map(([slot, { head }]) => [head.id, slot]));

  for (const item of own) {
    // A provisional write must not displace what a relay has. It has a job of its own, for all relays.
    for (const version of current(item).filter((one) => !isProvisional(one))) {
      const slot = item.type === "category" ? markerD(item) : slots.get(version.id);
      const rival = bundles.get(slot ?? "");
      if (rival && rival.head.id !== version.id && laterFirst(rival.head, { ...version, time: timeOf(version) }) < 0)
        continue;
      // This device would send only the marker of a value that it takes for expired, so the relay's copy goes instead.
      if (rival?.head.id === version.id && rival.head.type === "value" && isPast(rival.head.expiresAt, clock.now()))
        continue;
      bundles.delete(slot ?? "");
      const isSole = rival !== undefined && !staying.some((url) => has(url, version.id));
      const urls = (isSole ? staying : targets).filter((url) => !has(url, version.id));
      count(urls);
      if (urls.length > 0) await repair.send(item, urls, ({ id }) => id === version.id);
    }
  }
  const rest = [...bundles.values()];
  for (let i = 0; i < rest.length; i += COPIES_A_COMMIT) {
    const commit: Required<Pick<Commit, "copies" | "notes">> = { copies: [], notes: [] };
    for (const bundle of rest.slice(i, i + COPIES_A_COMMIT)) {
      const isSole = !staying.some((url) => holds(inventory, url, bundle));
      const urls = isSole ? staying : targets.filter((url) => !holds(inventory, url, bundle));
      if (bundle.head.type === "expiry") commit.notes.push(...urls.map((url) => ({ url, event: bundle.head.event })));
      else if (isSole || urls.length > 0) {
        commit.copies.push(copyOf(bundle.events, isSole ? undefined : urls));
        count(urls);
      }
    }
    await publishQueue.commit(commit);
  }
  return totals;
}
