/**
 * The pairing code, one line that sets up a second device. It is bech32, so the checksum catches a typing error
 * anywhere.
 */
import { concatBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { LarderError } from "../../shared/errors.ts";
import { isHex32 } from "../../shared/hex.ts";
import { isStoredRelayUrl } from "../../shared/relay-url.ts";
import type { Account } from "./key-store.ts";
import { NCRYPTSEC_BYTES } from "./ncryptsec.ts";
import { decodeBech32, encodeBech32, isPubkey, mistyped } from "./secret-key.ts";

export interface Pairing {
  /** The secret, as an `ncryptsec`. */
  sealed: string;
  /** A local or derived key needs no public key here, because that follows from the secret. */
  account: { type: "local" | "derived" } | Extract<Account, { type: "remote" }>;
  relays: string[];
}

const PREFIX = "larder";
const VERSION = 1;
/** The largest QR code holds 2,331 characters at medium error correction. */
const LONGEST = 2300;

/** Leaves out the last relays if a QR code could not hold them all. */
export function encodePairing({ sealed, account, relays }: Pairing): string {
  const lines = [[account.type], relays];
  if (account.type === "remote") lines.push([account.pubkey, account.bunker.pubkey, ...account.bunker.relays]);
  const text = lines.map((words) => words.join(" ")).join("\n");
  const code = encodeBech32(PREFIX, concatBytes(Uint8Array.of(VERSION), decodeBech32(sealed)!, utf8ToBytes(text)));
  if (code.length <= LONGEST || relays.length === 0) return code;
  return encodePairing({ sealed, account, relays: relays.slice(0, -1) });
}

const areRelays = (urls: string[]): boolean => urls.every(isStoredRelayUrl);

export function decodePairing(code: string): Pairing {
  const bytes = decodeBech32(code) ?? new Uint8Array();
  if ((bytes[0] ?? 0) > VERSION) {
    throw new LarderError("NewerVersion", "A newer Larder made that pairing code. Update Larder on this device.");
  }
  const sealed = encodeBech32("ncryptsec", bytes.subarray(1, 1 + NCRYPTSEC_BYTES));
  const lines = new TextDecoder().decode(bytes.subarray(1 + NCRYPTSEC_BYTES)).split("\n");
  const [[type] = [], relays = [], remote = []] = lines.map((line) => line.split(" ").filter(Boolean));
  const [pubkey, bunkerKey = "", ...bunkerRelays] = remote;
  if (bytes[0] === VERSION && areRelays(relays)) {
    if (type === "local" || type === "derived") return { sealed, account: { type }, relays };
    if (type === "remote" && isHex32(pubkey) && isPubkey(bunkerKey) && bunkerRelays[0] && areRelays(bunkerRelays)) {
      return { sealed, account: { type, pubkey, bunker: { pubkey: bunkerKey, relays: bunkerRelays } }, relays };
    }
  }
  throw mistyped("pairing code");
}
