/** Records a relay as the source of the broadcasts and uploads that it accepts, which also publishes them. */
import type { NostrEvent } from "../../shared/api.ts";
import { addressOf } from "../protocol/event.ts";
import type { Services } from "./services.ts";

export function recordAcceptances(
  { pool, store, relays }: Services,
  archiveUrl: () => Promise<string | undefined>,
): void {
  /** A `duplicate:` may mean that the relay kept another version. */
  async function holds(url: string, { id }: NostrEvent): Promise<boolean> {
    let isFound = false;
    await pool.read(url, { ids: [id] }, () => void (isFound = true), { rateLimitMs: 0 });
    return isFound;
  }

  async function record(url: string, event: NostrEvent, isDuplicate: boolean): Promise<void> {
    // The archive takes every event that is stored, which says nothing of where others can find it.
    if (url === (await archiveUrl()) && !(await relays.urls()).includes(url)) return;
    if (isDuplicate && addressOf(event) && !(await holds(url, event))) return;
    await store.confirm([event.id], url);
  }

  pool.onAccepted((...acceptance) => record(...acceptance).catch(console.error));
}
