/** Resolves what a person types in the "Account" field to a public key. */
import { LarderError } from "../../../shared/errors.ts";
import { isHex32 } from "../../../shared/hex.ts";
import { isSecret, parsePasted } from "../../../shared/pasted/identifier.ts";
import { fetchJson } from "../../relays/status/bounded-json.ts";
import type { Services } from "../services.ts";

export interface Account {
  pubkey: string;
  /** Relay hints that came with the name. They are trusted no more than those in events. */
  hints: string[];
}

const MOST_HINTS = 5;

const invalid = (message: string): LarderError => new LarderError("InvalidKey", message);

export const hintsOf = (value: unknown): string[] =>
  Array.isArray(value) ? value.filter((item) => typeof item === "string").slice(0, MOST_HINTS) : [];

async function lookUp({ platform, relays }: Services, name: string, domain: string): Promise<Account> {
  if ((await relays.urls()).length === 0) {
    throw new LarderError("Offline", "Add a relay first. Larder stays off the network until you do.");
  }
  const address = `https://${domain}/.well-known/nostr.json?name=${encodeURIComponent(name)}`;
  const document = await fetchJson(platform, address, "application/json").catch(() => {
    throw new LarderError("Offline", `${domain} gave no usable answer. Check the name, or enter the account's npub.`);
  });
  const { names, relays: hints } = Object(document) as Record<string, Record<string, unknown> | undefined>;
  const found = names?.[name];
  const pubkey = typeof found === "string" ? found.toLowerCase() : undefined;
  if (!isHex32(pubkey)) throw invalid(`${domain} does not know that name. Check it, or enter the account's npub.`);
  return { pubkey, hints: hintsOf(hints?.[pubkey]) };
}

export async function resolveAccount(services: Services, typed: unknown): Promise<Account> {
  const pasted = parsePasted(typed);
  if (isSecret(pasted)) throw invalid("That is a secret key, which is not needed here. Enter the account's npub.");
  if (pasted.type === "hex") return { pubkey: pasted.hex, hints: [] };
  if (pasted.type === "pubkey") return { pubkey: pasted.pubkey, hints: hintsOf(pasted.relays) };
  if (pasted.type === "nip05") return lookUp(services, pasted.name, pasted.domain);
  if (pasted.type === "mistyped") throw invalid(`That ${pasted.prefix} is cut short or mistyped. Copy it again.`);
  if (pasted.type === "event" || pasted.type === "address")
    throw invalid("That names an event, not an account. Enter its author's npub.");
  throw invalid("That is no account. Enter an npub, an nprofile, a hex key, or a name such as bob@example.com.");
}
