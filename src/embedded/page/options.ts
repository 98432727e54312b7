import { normalRelayUrl } from "../../shared/relay-url.ts";
import { LarderError, type ErrorName } from "../../shared/errors.ts";

/** NIP-07's shape. `window.nostr` fits, and so do the signers of most libraries. */
export interface Signer {
  getPublicKey(): string | Promise<string>;
  signEvent(template: { kind: number; created_at: number; tags: string[][]; content: string }): unknown;
  /** Sync needs it. The event store works without. */
  nip44?: {
    encrypt(pubkey: string, plaintext: string): string | Promise<string>;
    decrypt(pubkey: string, ciphertext: string): string | Promise<string>;
  };
}

export interface LarderOptions {
  /** With one, sync runs in the site's own engine, under its key. */
  signer?: Signer | null | undefined;
  /** For sync, `load` and `broadcast`. */
  relays?: readonly string[] | undefined;
  /** The most bytes that the site's own event store may take. 256 MiB by default. */
  budget?: number | undefined;
  /** Where the site serves its copy of the package's `dist/lib/larder` folder, if its bundler does not see to that. */
  assets?: string | URL | undefined;
}

export interface Settings {
  signer: Signer | undefined;
  relays: string[];
  budget: number;
  assets: string | undefined;
}

const DEFAULT_BUDGET = 256 * 1024 * 1024;
const MOST_RELAYS = 50;

function refuse(option: string, rule: string, name: ErrorName = "InvalidArgument"): never {
  throw new LarderError(name, `The option "${option}" of openLarder ${rule}.`);
}

function parseRelays(relays: unknown): string[] {
  if (!Array.isArray(relays) || relays.length > MOST_RELAYS) refuse("relays", "must be a list of 50 addresses at most");
  const urls = Array.from(
    relays,
    (url, i) =>
      normalRelayUrl(url) ?? refuse("relays", `needs an address like wss://relay.example.com at ${i}`, "InvalidRelay"),
  );
  return [...new Set(urls)];
}

export function parseOptions(options: unknown = {}): Settings {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new LarderError("InvalidArgument", "The options of openLarder must be an object.");
  }
  const { signer, relays = [], budget = DEFAULT_BUDGET, assets, ...others } = options as LarderOptions;
  for (const name of Object.keys(others)) refuse(name, "is unknown: there are signer, relays, budget and assets");
  for (const method of signer === undefined || signer === null ? [] : (["getPublicKey", "signEvent"] as const)) {
    if (typeof signer![method] !== "function") refuse("signer", `must have the method ${method}, as window.nostr does`);
  }
  if (!Number.isFinite(budget) || budget <= 0) refuse("budget", "must be a positive number of bytes");
  if (assets !== undefined && !(assets instanceof URL) && (typeof assets !== "string" || assets === "")) {
    refuse("assets", "must be the address of a folder");
  }
  return { signer: signer ?? undefined, relays: parseRelays(relays), budget, assets: assets?.toString() };
}
