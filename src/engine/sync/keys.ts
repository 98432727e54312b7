/** The keys that app data is under: the user's, and those derived from the secrets of maps and namespaces. */
import { getPublicKey } from "nostr-tools/pure";
import { LarderError } from "../../shared/errors.ts";
import type { Teardown } from "../platform/contract.ts";
import { createListeners } from "../platform/listeners.ts";
import { scrypt } from "../platform/scrypt.ts";
import { createLocalSigner } from "../protocol/local-signer.ts";
import type { VersionPublishQueue } from "../publish-queue/contract.ts";
import type { Keyring, Signer } from "../signer/contract.ts";
import type { MapAddress } from "./contract.ts";
import { derivedKeyOf, type Address } from "./wire/format.ts";

export interface Keyed {
  signer: Signer;
  address: Address;
}

export interface Keys {
  /** The user's signer, for a call that a page or the dashboard made. */
  user(): Promise<Signer>;
  /** The signer of a namespace's values and maps: its own if it has one, and otherwise the user's. */
  owner(namespace: string): Promise<Signer>;
  /** Runs the listener at the first call of `user`, for a keyring that must not be used before then. */
  onFirstUse(listener: () => void): void;
  /** The user's key, for work in the background. */
  pubkey(): Promise<string | null>;
  map(namespace: string, map: MapAddress): Promise<Keyed>;
  /** The signer of an address, if it is available and unlocked. */
  of(address: Pick<Address, "pubkey">): Promise<Signer | undefined>;
  /** Stretches a secret that a person may have chosen into 32 bytes. The result is cached, since scrypt is slow. */
  stretch(secret: string, salt: string): Promise<Uint8Array>;
  /** Makes a derived key available to `owner`, `of` and relay log-ins. Only the most recently used ones are kept. */
  hold(signer: Signer): void;
  release(pubkey: string): void;
}

const SCRYPT_LOG_N = 16;
const MOST_DERIVED_KEYS = 1024;

export function createKeys(keyring: Keyring, publishQueue: VersionPublishQueue): Keys {
  const stretched = new Map<string, Promise<Uint8Array>>();
  const mapSigners = new WeakMap<Uint8Array, Signer>();
  /** By public key, least recently used first. */
  const held = new Map<string, { signer: Signer; stopLending: Teardown }>();
  const firstUse = createListeners<[]>();
  let mayCall = !keyring.onDemand;

  async function user(): Promise<Signer> {
    const signer = await keyring.signer();
    const isFirst = !mayCall;
    mayCall = true;
    if (isFirst) firstUse.emit();
    return signer;
  }

  async function owner(namespace: string): Promise<Signer> {
    const pubkey = derivedKeyOf(namespace);
    const signer = pubkey === undefined ? await user() : held.get(pubkey)?.signer;
    if (signer) return signer;
    throw new LarderError("SignerLocked", "The key of this namespace is not available. Open it from its site first.");
  }

  function release(pubkey: string): void {
    held.get(pubkey)?.stopLending();
    held.delete(pubkey);
  }

  function hold(signer: Signer): void {
    const entry = held.get(signer.pubkey) ?? { signer, stopLending: publishQueue.lend(signer) };
    held.delete(signer.pubkey);
    held.set(signer.pubkey, entry);
    if (held.size > MOST_DERIVED_KEYS) release(held.keys().next().value!);
  }

  function stretch(secret: string, salt: string): Promise<Uint8Array> {
    const source = `${salt}/${secret}`;
    const known = stretched.get(source);
    if (known) return known;
    const result = scrypt(secret.normalize("NFKC"), salt, SCRYPT_LOG_N);
    result.catch(() => stretched.delete(source));
    stretched.set(source, result);
    if (stretched.size > MOST_DERIVED_KEYS) stretched.delete(stretched.keys().next().value!);
    return result;
  }

  async function secretMapSigner(namespace: string, name: string, secret: string): Promise<Signer> {
    const key = await stretch(secret, `larder/v1/secret/${namespace}/${name}`);
    const signer = mapSigners.get(key) ?? createLocalSigner(key, getPublicKey(key));
    mapSigners.set(key, signer);
    hold(signer);
    return signer;
  }

  return {
    user,
    owner,
    stretch,
    hold,
    release,
    onFirstUse: (listener) => void firstUse.add(listener),
    pubkey: async () => (mayCall ? keyring.pubkey() : null),
    async map(namespace, { name, secret }) {
      const signer = await (secret === undefined ? owner(namespace) : secretMapSigner(namespace, name, secret));
      const type = secret === undefined ? "map" : "secretMap";
      return { signer, address: { namespace, pubkey: signer.pubkey, type, name } };
    },
    async of({ pubkey }) {
      if (held.has(pubkey) || !mayCall) return held.get(pubkey)?.signer;
      const signer = await keyring.signer().catch(() => undefined);
      return signer?.pubkey === pubkey ? signer : undefined;
    },
  };
}
