/** The options of `openLarder`, `setSigner` and `logout`, and their checks. */
import { LarderError, type ErrorName } from "../../shared/errors.ts";
import { normalRelayUrl } from "../../shared/relay-url.ts";

/** The shape of a NIP-07 signer. `window.nostr` fits, and so do the signers of most libraries. */
export interface Signer {
  getPublicKey(): string | Promise<string>;
  signEvent(template: { kind: number; created_at: number; tags: string[][]; content: string }): unknown;
  /** Sync needs it. The event store works without it. */
  nip44?: {
    encrypt(pubkey: string, plaintext: string): string | Promise<string>;
    decrypt(pubkey: string, ciphertext: string): string | Promise<string>;
  };
}

/** A signer, or a function such as `() => window.nostr` that Larder calls at each use. */
export type SignerSource = Signer | (() => Signer | null | undefined | Promise<Signer | null | undefined>);

export interface LarderOptions {
  /** With a signer, sync runs in the site's own engine, under the signer's key. */
  signer?: SignerSource | null | undefined;
  /** While there is no signer, values and maps work on this device alone. */
  guest?: boolean | undefined;
  /** The relays for sync, `load`, `listen` and `broadcast`. */
  relays?: readonly string[] | undefined;
  /** The most bytes that the site's own event store may take. 256 MiB by default. */
  budget?: number | undefined;
  /** Asks the browser not to evict the site's storage. Firefox asks the user. */
  persist?: boolean | undefined;
  /** Where the site serves its copy of the package's `dist/lib/larder` folder, if its bundler does not copy it. */
  assets?: string | URL | undefined;
}

export interface Settings {
  signer: SignerSource | undefined;
  guest: boolean | undefined;
  relays: string[];
  budget: number;
  persist: boolean | undefined;
  assets: string | undefined;
}

const DEFAULT_BUDGET = 256 * 1024 * 1024;
const MOST_RELAYS = 50;

function refuse(option: string, rule: string, call = "openLarder", name: ErrorName = "InvalidArgument"): never {
  throw new LarderError(name, `The option "${option}" of ${call} ${rule}.`);
}

/** Checks that the options are an object with no other keys than `flags`, which are booleans, and `others`. */
export function checkOptions(call: string, options: unknown, flags: string[], others: string[] = []): void {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new LarderError("InvalidArgument", `The options of ${call} must be an object.`);
  }
  const known = [...others, ...flags];
  for (const [name, value] of Object.entries(options)) {
    if (!known.includes(name)) refuse(name, `is unknown. Its options are ${known.join(", ")}`, call);
    if (flags.includes(name) && value !== undefined && typeof value !== "boolean") {
      refuse(name, "must be true or false", call);
    }
  }
}

export function checkSigner(signer: unknown, call?: string): Signer {
  for (const method of ["getPublicKey", "signEvent"] as const) {
    if (typeof (signer as Partial<Signer> | undefined)?.[method] !== "function") {
      refuse("signer", `must have the method ${method}, as window.nostr does, or be a function that returns it`, call);
    }
  }
  return signer as Signer;
}

function parseRelays(relays: unknown): string[] {
  if (!Array.isArray(relays) || relays.length > MOST_RELAYS) refuse("relays", "must be a list of 50 addresses at most");
  const urls = Array.from(
    relays,
    (url, i) =>
      normalRelayUrl(url) ??
      refuse("relays", `needs an address like wss://relay.example.com at ${i}`, "openLarder", "InvalidRelay"),
  );
  return [...new Set(urls)];
}

export function parseOptions(options: unknown = {}): Settings {
  checkOptions("openLarder", options, ["guest", "persist"], ["signer", "relays", "budget", "assets"]);
  const { signer, guest, relays = [], budget = DEFAULT_BUDGET, persist, assets } = options as LarderOptions;
  if (signer !== undefined && signer !== null && typeof signer !== "function") checkSigner(signer);
  if (!Number.isFinite(budget) || budget <= 0) refuse("budget", "must be a positive number of bytes");
  if (assets !== undefined && !(assets instanceof URL) && (typeof assets !== "string" || assets === "")) {
    refuse("assets", "must be the address of a folder");
  }
  return {
    signer: signer ?? undefined,
    guest,
    relays: parseRelays(relays),
    budget,
    persist,
    assets: assets?.toString(),
  };
}
