import type { Filter } from "../../../shared/api.ts";
import type { Teardown } from "../../platform/contract.ts";
import type { Subscriptions } from "./subscriptions.ts";
import type { StreamBatch } from "../contract.ts";

/**
 * Listens first and reads second, so nothing falls in between. Commits wait until the first batch has gone; of those,
 * the ones that it already includes are dropped.
 */
export async function openStream(
  subscriptions: Subscriptions,
  filters: Filter[],
  opening: () => Promise<StreamBatch>,
  send: (batch: StreamBatch) => void,
): Promise<Teardown> {
  let waiting: { batch: StreamBatch; stored: boolean }[] | undefined = [];
  const leave = subscriptions.join(filters, (batch, stored) =>
    waiting ? waiting.push({ batch, stored }) : send(batch),
  );
  try {
    const first = await opening();
    send(first);
    for (const { batch, stored } of waiting) {
      if (!stored || batch.through > first.through) send({ ...batch, through: Math.max(batch.through, first.through) });
    }
    waiting = undefined;
    return leave;
  } catch (error) {
    leave();
    throw error;
  }
}
