/** Validates what an external signer returns, because a corrupt value would overwrite a good one. */
import { utf8ToBytes } from "@noble/hashes/utils.js";
import { v2 } from "nostr-tools/nip44";
import type { NostrEvent } from "../../shared/api.ts";
import { parseEvent, type EventTemplate } from "../protocol/event.ts";
import { isAuthentic } from "../protocol/authenticity.ts";
import type { Signatures } from "../protocol/signature.ts";

/** NIP-44's version, nonce, length prefix and MAC. */
const OVERHEAD_BYTES = 1 + 32 + 2 + 32;

/** Whether a ciphertext has the length that NIP-44's padding gives for this plaintext. */
export function lengthsAgree(plaintext: string, ciphertext: string): boolean {
  const bytes = utf8ToBytes(plaintext).length;
  if (bytes === 0) return false;
  // A plaintext over 65,535 bytes has a longer length prefix.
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

/**
 * Returns the signed event, given as an object or as JSON, if it is the one that was requested. Otherwise it returns a
 * description of what came instead.
 */
export async function checkSigned(
  result: unknown,
  template: EventTemplate,
  pubkey: string,
  signatures: Signatures,
): Promise<NostrEvent | string> {
  const event = parseSigned(result);
  if (typeof event === "string") return "no event";
  if (event.pubkey !== pubkey || fieldsOf(event) !== fieldsOf(template))
    return "a different event from the one that was requested";
  return (await isAuthentic(event, signatures)) ? event : "an invalid signature";
}
