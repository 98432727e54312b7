/** What the dashboard shows of moves between the user's relays. */
import type { RelayMove, SoleHoldings } from "../../../shared/dashboard/app-data.ts";
import type { JobState } from "../../publish-queue/contract.ts";
import type { Core } from "../core.ts";
import { isPast, labelOf } from "../wire/format.ts";
import { bundlesIn, emptyInventory, holds, survey } from "./inventory.ts";
import type { MovePlan } from "./plan.ts";

/** How long a finished move is still shown. */
export const SHOWN_MS = 600_000;

export function progressOf(plans: MovePlan[], present: string[], jobs: JobState[], now: number): RelayMove[] {
  const sources = [...new Set(plans.flatMap((plan) => plan.sources.map(({ url }) => url)))];
  const isStalled = plans.some((plan) => plan.sources.length > 0 && plan.failures > 0);
  const removed = sources.filter((url) => !present.includes(url) && isStalled);
  const filling = present.flatMap((url): RelayMove | [] => {
    const queued = plans.flatMap((plan) => plan.queued[url] ?? []);
    const left = jobs.filter(({ type, owed }) => type !== "broadcast" && owed.includes(url)).length;
    const total = Math.max(
      left,
      queued.reduce((sum, entry) => sum + entry.total, 0),
    );
    const counts = { url, total, copied: total - left, unread: sources };
    if (plans.some(({ targets }) => targets.includes(url)))
      return { ...counts, state: isStalled ? "waiting" : "reading" };
    const isRecent = queued.some(({ at }) => Math.abs(now - at) < SHOWN_MS);
    const isCarried = jobs.some(({ type, owed }) => type === "copy" && owed.includes(url));
    const isShown = isRecent || isCarried || (queued.length > 0 && left > 1);
    return isShown ? { ...counts, state: left > 0 ? "copying" : "done" } : [];
  });
  return [
    ...filling,
    ...removed.map((url): RelayMove => ({ url, state: "removed", total: 0, copied: 0, unread: [url] })),
  ];
}

/** Counts the values and maps of these keys that no other relay of the user's holds completely. */
export async function soleHoldingsOf(core: Core, pubkeys: string[], url: string): Promise<SoleHoldings> {
  const { platform, relays } = core;
  const others = (await relays.urls()).filter((other) => other !== url);
  const labels = new Set<string>();
  let isKnown = true;
  for (const pubkey of pubkeys) {
    const inventory = await survey(core, emptyInventory(), pubkey, [url]);
    isKnown = inventory.complete.has(url);
    if (!isKnown) break;
    if (inventory.events.size > 0) await survey(core, inventory, pubkey, others);
    for (const bundle of bundlesIn(inventory, platform.clock.now()).values()) {
      const isSole = holds(inventory, url, bundle) && !others.some((other) => holds(inventory, other, bundle));
      const { type, expiresAt, event } = bundle.head;
      if (isSole && type === "value" && !isPast(expiresAt, platform.clock.now())) labels.add(pubkey + labelOf(event));
    }
  }
  return { count: labels.size, isKnown: isKnown || (await relays.isUnproven(url)), others: others.length };
}
