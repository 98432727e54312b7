/**
 * Writes for a cache. They wait while the user is asked for permission, so the caller decides whether to await them.
 */
import type { AddResult, NostrDB, NostrEvent } from "../../shared/api.ts";
import { addOne, featuresOf, type AnyProvider } from "../nip-db.ts";

/**
 * Stores an event that these relays have sent or accepted. With no relays, it is stored as published with no source.
 */
export async function addSeen(db: AnyProvider, event: NostrEvent, relays: string[]): Promise<AddResult> {
  const results = await Promise.all((relays.length > 0 ? relays : [undefined]).map((url) => addOne(db, event, url)));
  return results[0]!;
}

/**
 * Stores an event as unpublished. A provider without that feature does not get the event, because other sites would
 * take it to be published.
 */
export async function addUnpublished(db: AnyProvider, event: NostrEvent, relays: string[]): Promise<AddResult> {
  if (!(await featuresOf(db)).has("unpublished")) {
    return { ok: false, reason: "error: this store takes an event once a relay has accepted it" };
  }
  return (await (db as NostrDB).addMany([event], { unpublished: true, relays: relays.slice(0, 32) }))[0]!;
}
