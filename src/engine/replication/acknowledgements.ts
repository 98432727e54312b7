/**
 * Handles relay acknowledgements. A relay that accepts a broadcast or upload is recorded as a source of the event,
 * which also marks the event as published.
 */
import type { NostrEvent } from "../../shared/api.ts";
import { addressOf } from "../protocol/event.ts";
import type { Services } from "./services.ts";

export function recordAcknowledgements(
  { pool, store, relays }: Services,
  archiveUrl: () => Promise<string | undefined>,
): void {
  /** A `duplicate:` answer may mean that the relay kept another version, so the event is read back. */
  async function holds(url: string, { id }: NostrEvent): Promise<boolean> {
    let isFound = false;
    await pool.read(url, { ids: [id] }, () => void (isFound = true), { rateLimitMs: 0 });
    return isFound;
  }

  async function record(url: string, event: NostrEvent, isDuplicate: boolean): Promise<void> {
    // The archive relay gets every stored event, so it is not a hint of where other people can find one.
    if (url === (await archiveUrl()) && !(await relays.urls()).includes(url)) return;
    if (isDuplicate && addressOf(event) && !(await holds(url, event))) return;
    await store.confirm([event.id], url);
  }

  pool.onAccepted((...acknowledgement) => record(...acknowledgement).catch(console.error));
}
