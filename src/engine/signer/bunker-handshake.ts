/**
 * The two ways to connect to a remote signer (NIP-46): its `bunker://` address, or Larder's `nostrconnect://` offer.
 */
import { generateSecretKey } from "nostr-tools/pure";
import { LarderError } from "../../shared/errors.ts";
import { isHex32 } from "../../shared/hex.ts";
import { parsePasted } from "../../shared/pasted/identifier.ts";
import { normalRelayUrl } from "../../shared/relay-url.ts";
import type { Clock, Teardown } from "../platform/contract.ts";
import { BunkerFailure, openChannel, randomToken } from "./bunker-channel.ts";
import { APPROVAL_MS, createBunkerClient, NO_ANSWER, type BunkerClient, type BunkerServices } from "./bunker-client.ts";
import type { Bunker, UnlockedKey } from "./key-store.ts";
import { invalidKey, isPubkey, mistyped, pubkeyOf } from "./secret-key.ts";

export interface BunkerAddress extends Bunker {
  /** The secret that proves to the signer that the user gave Larder this address. It is often valid only once. */
  token: string;
}

export interface Connected {
  key: UnlockedKey;
  /** The client is still open. The caller that takes the key must close it. */
  client: BunkerClient;
  /**
   * Set if `switch_relays` has not been answered yet. It resolves to the new relays, to an empty list if the signer
   * stays where it is, or to undefined if no answer comes.
   */
  lateSwitch?: Promise<string[] | undefined>;
}

export interface Offer {
  address: string;
  /** Resolves to the connection once a signer has accepted the offer, or to null after `cancel`. */
  taken: Promise<Connected | null>;
  cancel: Teardown;
}

const NAME = "Larder";
/** Larder asks to write app data, to delete old chunks and to log in at relays. */
const PERMISSIONS = "nip44_encrypt,nip44_decrypt,sign_event:30078,sign_event:5,sign_event:22242";
const MOST_RELAYS = 5;
const OFFER_MS = 5 * 60_000;
/** Signers older than `switch_relays` may never answer it, so connecting waits only this long. */
const SWITCH_MS = 3000;
/** A signer switches relays as soon as it has answered, however late, so Larder keeps listening for this long. */
const LATE_SWITCH_MS = 5 * 60_000;

function relaysOf(urls: unknown[]): string[] {
  return [...new Set(urls.flatMap((url) => normalRelayUrl(url) ?? []))].slice(0, MOST_RELAYS);
}

export function parseBunkerAddress(typed: string): BunkerAddress {
  const pasted = parsePasted(typed);
  const [, key, query] =
    /^bunker:\/\/([^/?]*)\/?(?:\?(.*))?$/i.exec(pasted.type === "bunker" ? pasted.address : "") ?? [];
  if (key === undefined)
    throw invalidKey("That is not a remote signer's address. Such an address starts with bunker://.");
  const pubkey = key.toLowerCase();
  if (!isPubkey(pubkey)) throw mistyped("bunker:// address");
  // A plus sign in a token is literal, but `URLSearchParams` would decode it as a space.
  const params = new URLSearchParams(query?.replaceAll("+", "%2B"));
  const relays = relaysOf(params.getAll("relay"));
  if (relays.length > 0) return { pubkey, relays, token: params.get("secret") ?? "" };
  throw new LarderError("InvalidRelay", "That bunker:// address names no relay. Copy all of it again.");
}

async function preferredRelays(client: BunkerClient): Promise<string[] | undefined> {
  try {
    const result = await client.call("switch_relays", [], LATE_SWITCH_MS);
    const urls: unknown = typeof result === "string" ? JSON.parse(result) : result;
    return Array.isArray(urls) ? relaysOf(urls) : [];
  } catch (error) {
    return (error as Error).message === NO_ANSWER ? undefined : [];
  }
}

/**
 * Asks the signer for the user's public key, which may differ from the key that it communicates with, and for its
 * preferred relays.
 */
async function identifySigner(
  clock: Clock,
  client: BunkerClient,
  secret: Uint8Array,
  bunker: Bunker,
): Promise<Connected> {
  const pubkey = await client.call("get_public_key", [], APPROVAL_MS);
  if (!isHex32(pubkey)) throw new BunkerFailure("The remote signer did not say whose key it holds. Connect again.");
  const answer = preferredRelays(client);
  const preferred = await new Promise<string[] | undefined>((resolve) => {
    const stopTimer = clock.after(SWITCH_MS, () => resolve(undefined));
    void answer.then(resolve).finally(stopTimer);
  });
  const relays = preferred?.length ? preferred : bunker.relays;
  const key: UnlockedKey = { account: { type: "remote", pubkey, bunker: { pubkey: bunker.pubkey, relays } }, secret };
  return { key, client, lateSwitch: preferred ? undefined : answer };
}

export async function connectBunker(services: BunkerServices, address: BunkerAddress): Promise<Connected> {
  const secret = generateSecretKey();
  const client = createBunkerClient(services, secret, address);
  try {
    const params = [address.pubkey, address.token, PERMISSIONS, JSON.stringify({ name: NAME })];
    const result = await client.call("connect", params, APPROVAL_MS);
    if (result === "ack" || (result && result === address.token))
      return await identifySigner(services.platform.clock, client, secret, address);
    throw new BunkerFailure("The remote signer did not accept the connection. Get a new address from it.");
  } catch (error) {
    client.close();
    throw error;
  }
}

export function makeOffer(services: BunkerServices, userRelays: string[]): Offer {
  const { clock, stayAwake } = services.platform;
  const [secret, token, relays] = [generateSecretKey(), randomToken(), relaysOf(userRelays)];
  const params = new URLSearchParams(relays.map((url) => ["relay", url]));
  for (const [name, value] of Object.entries({ secret: token, perms: PERMISSIONS, name: NAME }))
    params.set(name, value);

  let settle!: (signer: string | null | Promise<never>) => void;
  const answered = new Promise<string | null>((resolve) => (settle = resolve));
  // Anyone can see Larder's key on the relays, so only the token distinguishes the user's signer from a stranger.
  const channel = openChannel(services, secret, { relays }, ({ from, result }) => {
    if (result === token) settle(from);
  });
  const stopTimer = clock.after(OFFER_MS, () =>
    settle(Promise.reject(new BunkerFailure("No remote signer accepted the offer in time. Make a new one."))),
  );
  const release = stayAwake();
  let client: BunkerClient | undefined;

  async function take(): Promise<Connected | null> {
    try {
      const pubkey = await answered.finally(stopTimer);
      if (pubkey === null) return null;
      client = createBunkerClient(services, secret, { pubkey, relays });
      return await identifySigner(clock, client, secret, { pubkey, relays });
    } catch (error) {
      client?.close();
      throw error;
    } finally {
      // From here on, cancelling the offer must not close the client.
      client = undefined;
      channel.close();
      release();
    }
  }

  return {
    address: `nostrconnect://${pubkeyOf(secret)}?${params.toString()}`,
    taken: take(),
    cancel() {
      settle(null);
      client?.close();
    },
  };
}
