/** Checks of what a signer outside Larder returns, since a bad value would replace a good one. */
import { utf8ToBytes } from "@noble/hashes/utils.js";
import { v2 } from "nostr-tools/nip44";
import type { NostrEvent } from "../../shared/api.ts";
import { parseEvent, type EventTemplate } from "../protocol/event.ts";
import { isAuthentic } from "../protocol/authenticity.ts";
import type { Signatures } from "../protocol/signature.ts";

/** NIP-44's version, nonce, length prefix and MAC. */
const OVERHEAD_BYTES = 1 + 32 + 2 + 32;

/** Whether two texts could be each other's plaintext and ciphertext, by NIP-44's padding. */
export function lengthsAgree(plaintext: string, ciphertext: string): boolean {
  const bytes = utf8ToBytes(plaintext).length;
  if (bytes === 0) return false;
  // Longer texts have a longer prefix.
  const overhead = OVERHEAD_BYTES + (bytes > 0xffff ? 4 : 0);
  return ciphertext.length === 4 * Math.ceil((v2.utils.calcPaddedLen(bytes) + overhead) / 3);
}

function parseSigned(result: unknown): NostrEvent | string {
  try {
    return parseEvent(typeof result === "string" ? JSON.parse(result) : result);
  } catch {
    return "not JSON";
  }
}

export const fieldsOf = ({ kind, created_at, tags, content }: EventTemplate): string =>
  JSON.stringify({ kind, created_at, tags, content });

/** The event, given as an object or as JSON, if it is the one asked for. Otherwise what came instead, in words. */
export async function checkSigned(
  result: unknown,
  template: EventTemplate,
  pubkey: string,
  signatures: Signatures,
): Promise<NostrEvent | string> {
  const event = parseSigned(result);
  if (typeof event === "string") return "no event";
  if (event.pubkey !== pubkey || fieldsOf(event) !== fieldsOf(template)) return "another event than the one asked for";
  return (await isAuthentic(event, signatures)) ? event : "an invalid signature";
}
