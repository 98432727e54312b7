/** The event that holds a user's root secret, from which each of their private namespaces is derived. */
import { bytesToHex, hexToBytes } from "@noble/hashes/utils.js";
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import { isHex32 } from "../../../shared/hex.ts";
import { tagValue, type EventTemplate } from "../../protocol/event.ts";
import { APP_DATA, FORMAT, randomHex } from "../wire/format.ts";

const LABEL = "larder/v1/secret";
const ADDRESS = /^larder\/v1\/secret\/[0-9a-f]{32}$/;

/** Each secret has an address of its own. With one fixed address, a second device would erase the first one's secret. */
export const newSecretD = (): string => `${LABEL}/${randomHex(16)}`;
export const isSecretD = (d: string | undefined): d is string => ADDRESS.test(d ?? "");

export const secretFilter = (pubkey: string): Filter => ({ kinds: [APP_DATA], authors: [pubkey], "#z": [LABEL] });

export function secretTemplate(d: string, content: string, created_at: number): EventTemplate {
  return {
    kind: APP_DATA,
    created_at,
    tags: [["d", d], ["z", LABEL], ["since", `${created_at}`], [...FORMAT]],
    content,
  };
}

/** When the secret was first signed. Unlike `created_at`, this stays the same if the event is signed again. */
export function sinceOf(event: NostrEvent): number {
  const since = tagValue(event, "since") ?? "";
  return /^\d{1,12}$/.test(since) ? Number(since) : event.created_at;
}

export const encodeSecret = (secret: Uint8Array): string => JSON.stringify({ version: 1, secret: bytesToHex(secret) });

/** Undefined if the text holds no secret. */
export function decodeSecret(text: string): Uint8Array | undefined {
  let value: { version?: unknown; secret?: unknown };
  try {
    value = Object(JSON.parse(text)) as typeof value;
  } catch {
    return undefined;
  }
  if (typeof value.version === "number" && value.version > 1) {
    throw new LarderError("NewerVersion", "A newer Larder wrote the secret of your private data. Update Larder.");
  }
  return value.version === 1 && isHex32(value.secret) ? hexToBytes(value.secret) : undefined;
}
