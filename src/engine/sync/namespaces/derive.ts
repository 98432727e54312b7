/** The keys and hidden names of a private or shared namespace. docs/sync-format.md has test vectors. */
import { hkdf } from "@noble/hashes/hkdf.js";
import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import { decrypt, encrypt } from "nostr-tools/nip44";
import { getPublicKey } from "nostr-tools/pure";
import { createLocalSigner, type Signer } from "../../protocol/local-signer.ts";
import { derivedNamespace, toHiddenName, toPayload } from "../wire/format.ts";

export interface NamespaceKeys {
  /** The name by which the rest of the engine knows the namespace. */
  id: string;
  /** In hex. An invitation carries it. */
  secret: string;
  signer: Signer;
  /** Encrypts the name of a category or a map. The same name always gives the same result. */
  hide(name: string): string;
  /** Undefined for a text that `hide` did not make. */
  reveal(hidden: string): string | undefined;
}

type Purpose = "private" | "signing" | "encryption" | "address" | "name";

const SALT = utf8ToBytes("larder/v1/namespace");

export const deriveKey = (secret: Uint8Array, purpose: Purpose, namespace: string): Uint8Array =>
  hkdf(sha256, secret, SALT, utf8ToBytes(`${purpose}/${namespace}`), 32);

/** The salt with which a passphrase is stretched into a namespace's secret. */
export const passphraseSalt = (namespace: string): string => `larder/v1/namespace/${namespace}`;

export function namespaceKeys(secret: Uint8Array, namespace: string): NamespaceKeys {
  const signingKey = deriveKey(secret, "signing", namespace);
  const addressKey = deriveKey(secret, "address", namespace);
  const nameKey = deriveKey(secret, "name", namespace);
  const signer = createLocalSigner(signingKey, getPublicKey(signingKey), deriveKey(secret, "encryption", namespace));

  // The nonce is an HMAC of the plaintext, as in SIV, so it repeats only when the name does.
  const hide = (name: string): string =>
    toHiddenName(encrypt(`/${name}`, nameKey, hmac(sha256, addressKey, utf8ToBytes(name))));

  function reveal(hidden: string): string | undefined {
    try {
      // The leading slash keeps the decoder from dropping a byte-order mark at the start of a name.
      const name = decrypt(toPayload(hidden), nameKey).slice(1);
      return hide(name) === hidden ? name : undefined;
    } catch {
      return undefined;
    }
  }

  return { id: derivedNamespace(signer.pubkey), secret: bytesToHex(secret), signer, hide, reveal };
}
