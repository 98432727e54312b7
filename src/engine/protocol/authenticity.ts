/**
 * Verifies an event's id and signature. It is separate from `event.ts`, so that the read path does not load SHA-256.
 */
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, hexToBytes } from "@noble/hashes/utils.js";
import type { NostrEvent } from "../../shared/api.ts";
import type { Signatures } from "./signature.ts";

const encoder = new TextEncoder();
/** A reused buffer. Most events fit in it, which saves an allocation for each. */
const scratch = new Uint8Array(64 * 1024);

export function hasRightId({ id, pubkey, created_at, kind, tags, content }: NostrEvent): boolean {
  const text = JSON.stringify([0, pubkey, created_at, kind, tags, content]);
  const { read, written } = encoder.encodeInto(text, scratch);
  return bytesToHex(sha256(read === text.length ? scratch.subarray(0, written) : encoder.encode(text))) === id;
}

/** Concatenates the claims (id, key and signature) of events that have passed `parseEvent`. */
export function claimsOf(events: NostrEvent[]): Uint8Array {
  return hexToBytes(events.map(({ id, pubkey, sig }) => id + pubkey + sig).join(""));
}

/** Whether an event that has passed `parseEvent` has the right id and a valid signature. */
export async function isAuthentic(event: NostrEvent, signatures: Signatures): Promise<boolean> {
  return hasRightId(event) && (await signatures())(claimsOf([event]), 0);
}
