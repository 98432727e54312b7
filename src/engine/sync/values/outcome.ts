/** Waits for the outcome of a committed value, and rolls it back if it can never be delivered. */
import { LarderError } from "../../../shared/errors.ts";
import type { Versioned, WrittenValue } from "../contract.ts";
import type { Core } from "../core.ts";
import { compareVersions, updatedAtOf, withWinner } from "../items/history.ts";
import { isUnconfirmed, keyOf, timeOf, writeIdOf, type Receipt, type Version } from "../items/item.ts";
import { outgoingOf } from "../items/items.ts";
import { isFarAhead } from "../order/correction.ts";
import { rfc3339, type Address } from "../wire/format.ts";
import { ANSWER_MS } from "../write/write-queue.ts";

/** Whether a version had to be dated far into the future, to outrank another one on a relay. */
const isSkewed = (version: Version, now: number): boolean =>
  isFarAhead(version.created_at * 1000, Math.max(now, timeOf(version).at));

/** Restores exactly the version that a skewed write replaced, even if that was a deletion, which no history keeps. */
function rolledBack({ platform, items }: Core, address: Address, write: string): Promise<boolean> {
  return items.lock(address, async ({ rollback, ...item }) => {
    const [value, ...history] = item.versions;
    const now = platform.clock.now();
    if (!value || rollback?.of !== write || writeIdOf(value) !== write) return false;
    if (!isUnconfirmed(value) || !isSkewed(value, now)) return false;
    // A later version than the replaced one may have arrived in the meantime.
    const arrived = history.filter((other) => !rollback.version || compareVersions(other, rollback.version) > 0);
    const restored = arrived.find(({ arrivedAt }) => arrivedAt !== undefined) ?? rollback.version;
    const versions = restored ? withWinner(restored, history, now) : [];
    const litter = item.litter.filter(({ by }) => by !== value.id);
    const receipts = item.receipts.map((receipt) =>
      receipt.id === write ? { ...receipt, calls: receipt.calls.slice(0, -1) } : receipt,
    );
    const send = restored && isUnconfirmed(restored) ? [outgoingOf(item, restored, "write")] : [];
    await items.save({ ...item, versions, litter, receipts }, { send });
    return true;
  });
}

export async function outcomeOf(
  core: Core,
  address: Address,
  made: Pick<Receipt, "id" | "created_at">,
  calledAt: number,
): Promise<Versioned<WrittenValue>> {
  const outcome = await core.publishQueue.outcome(keyOf(address), calledAt + ANSWER_MS);
  if (outcome === "refused" && (await rolledBack(core, address, made.id))) {
    throw new LarderError(
      "ClockSkew",
      "The stored version is over 10 minutes ahead. Check the clocks of your devices.",
    );
  }
  const { versions, losses = [] } = await core.items.get(address);
  // A later write may have taken its place, and then lost.
  const isLost = losses.some(
    ({ version, dismissed }) => isUnconfirmed(version) && (!dismissed || writeIdOf(version) === made.id),
  );
  const isAccepted = outcome === "accepted" || versions[0]?.own?.confirmed === true;
  const version = versions.find((stored) => writeIdOf(stored) === made.id);
  return {
    status: (await core.isGuest(address.pubkey)) ? "local" : isAccepted && !isLost ? "synced" : "pending",
    updatedAt: version ? updatedAtOf(version) : rfc3339(made.created_at),
    version: made.id,
  };
}
