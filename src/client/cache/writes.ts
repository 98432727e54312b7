/** A cache's writes. They wait for the user's answer, and it is the caller's choice whether to wait for them. */
import type { AddResult, NostrDB, NostrEvent } from "../../shared/api.ts";
import { addOne, featuresOf, type AnyProvider } from "../nip-db.ts";

/** Stores an event that these relays have shown or accepted. With none, it is published but its source is unknown. */
export async function addSeen(db: AnyProvider, event: NostrEvent, relays: string[]): Promise<AddResult> {
  const results = await Promise.all((relays.length > 0 ? relays : [undefined]).map((url) => addOne(db, event, url)));
  return results[0]!;
}

/** A provider that cannot keep the event to this site does not get it, since other sites would take it as published. */
export async function addUnpublished(db: AnyProvider, event: NostrEvent, relays: string[]): Promise<AddResult> {
  if (!(await featuresOf(db)).has("unpublished")) {
    return { ok: false, reason: "error: this store takes an event once a relay has accepted it" };
  }
  return (await (db as NostrDB).addMany([event], { unpublished: true, relays: relays.slice(0, 32) }))[0]!;
}
