/** The keys that app data is under: the user's, and those that come from the secrets of shared maps. */
import { getPublicKey } from "nostr-tools/pure";
import type { VersionPublishQueue } from "../publish-queue/contract.ts";
import type { Teardown } from "../platform/contract.ts";
import { createListeners } from "../platform/listeners.ts";
import { scrypt } from "../platform/scrypt.ts";
import { createLocalSigner } from "../protocol/local-signer.ts";
import type { Keyring, Signer } from "../signer/contract.ts";
import type { MapAddress } from "./contract.ts";
import type { Address } from "./wire/format.ts";

export interface Keyed {
  signer: Signer;
  address: Address;
}

export interface Keys {
  /** The user's signer, for a call that a page or the dashboard made. */
  user(): Promise<Signer>;
  /** Runs at the first `user` call, if the keyring is left alone until then. */
  onFirstUse(listener: () => void): void;
  /** The user's key, for work in the background. */
  pubkey(): Promise<string | null>;
  map(namespace: string, map: MapAddress): Promise<Keyed>;
  /** The signer of an address, if it is at hand and unlocked. */
  of(address: Pick<Address, "pubkey">): Promise<Signer | undefined>;
}

const SCRYPT_LOG_N = 16;
const MOST_SECRETS = 1024;

export function createKeys(keyring: Keyring, publishQueue: VersionPublishQueue): Keys {
  const bySecret = new Map<string, Promise<Signer>>();
  const byPubkey = new Map<string, { signer: Signer; source: string; stopLending: Teardown }>();
  const firstUse = createListeners<[]>();
  let mayCall = !keyring.onDemand;

  async function user(): Promise<Signer> {
    const signer = await keyring.signer();
    const isFirst = !mayCall;
    mayCall = true;
    if (isFirst) firstUse.emit();
    return signer;
  }

  async function derive(source: string, salt: string, secret: string): Promise<Signer> {
    try {
      const key = await scrypt(secret, salt, SCRYPT_LOG_N);
      const signer = createLocalSigner(key, getPublicKey(key));
      byPubkey.set(signer.pubkey, { signer, source, stopLending: publishQueue.lend(signer) });
      for (const [pubkey, oldest] of byPubkey) {
        if (byPubkey.size <= MOST_SECRETS) break;
        oldest.stopLending();
        bySecret.delete(oldest.source);
        byPubkey.delete(pubkey);
      }
      return signer;
    } catch (error) {
      bySecret.delete(source);
      throw error;
    }
  }

  function fromSecret(salt: string, secret: string): Promise<Signer> {
    const source = `${salt}/${secret}`;
    if (!bySecret.has(source)) bySecret.set(source, derive(source, salt, secret));
    return bySecret.get(source)!;
  }

  return {
    user,
    onFirstUse: (listener) => void firstUse.add(listener),
    pubkey: async () => (mayCall ? keyring.pubkey() : null),
    async map(namespace, { name, secret }) {
      const salt = `larder/v1/secret/${namespace}/${name}`;
      const signer = await (secret === undefined ? user() : fromSecret(salt, secret.normalize("NFKC")));
      const type = secret === undefined ? "map" : "secretMap";
      return { signer, address: { namespace, pubkey: signer.pubkey, type, name } };
    },
    async of({ pubkey }) {
      if (byPubkey.has(pubkey) || !mayCall) return byPubkey.get(pubkey)?.signer;
      const signer = await keyring.signer().catch(() => undefined);
      return signer?.pubkey === pubkey ? signer : undefined;
    },
  };
}
