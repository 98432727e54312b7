/** The keys that app data is under: the user's, and those that come from the secrets of shared maps. */
import { scryptAsync } from "@noble/hashes/scrypt.js";
import { getPublicKey } from "nostr-tools/pure";
import type { VersionOutbox } from "../outbox/contract.ts";
import type { Teardown } from "../platform/contract.ts";
import { createSerial } from "../platform/serial.ts";
import { createLocalSigner } from "../protocol/local-signer.ts";
import type { Keyring, Signer } from "../signer/contract.ts";
import type { MapAddress } from "./contract.ts";
import type { Address } from "./wire/format.ts";

export interface Keyed {
  signer: Signer;
  address: Address;
}

export interface Keys {
  map(namespace: string, map: MapAddress): Promise<Keyed>;
  /** The signer of an address, if it is at hand and unlocked. */
  of(address: Address): Promise<Signer | undefined>;
}

const SCRYPT = { N: 2 ** 16, r: 8, p: 1, dkLen: 32 };
const MOST_SECRETS = 1024;

export function createKeys(keyring: Keyring, outbox: VersionOutbox): Keys {
  const bySecret = new Map<string, Promise<Signer>>();
  const byPubkey = new Map<string, { signer: Signer; source: string; stopLending: Teardown }>();
  /** Each derivation takes 64 MiB. */
  const oneAtATime = createSerial();

  async function derive(source: string, salt: string, secret: string): Promise<Signer> {
    try {
      const key = await oneAtATime(() => scryptAsync(secret, salt, SCRYPT));
      const signer = createLocalSigner(key, getPublicKey(key));
      byPubkey.set(signer.pubkey, { signer, source, stopLending: outbox.lend(signer) });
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
    async map(namespace, { name, secret }) {
      const salt = `larder/v1/secret/${namespace}/${name}`;
      const signer = await (secret === undefined ? keyring.signer() : fromSecret(salt, secret.normalize("NFKC")));
      const type = secret === undefined ? "map" : "secretMap";
      return { signer, address: { namespace, pubkey: signer.pubkey, type, name } };
    },
    async of({ type, pubkey }) {
      if (type === "secretMap") return byPubkey.get(pubkey)?.signer;
      const signer = await keyring.signer().catch(() => undefined);
      return signer?.pubkey === pubkey ? signer : undefined;
    },
  };
}
