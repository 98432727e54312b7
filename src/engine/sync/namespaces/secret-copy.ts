/** Encrypts this device's copy of a root secret, so that later visits need not ask the user's signer for it. */
import { bytesToHex, hexToBytes, randomBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import type { Platform, Setting } from "../../platform/contract.ts";
import type { Signer } from "../../signer/contract.ts";

export type SecretCopy = { under: "device key"; text: string } | { under: "WebCrypto"; iv: string; data: string };

export interface SecretCopies {
  /** Undefined if the signer needs no copy, or the browser cannot protect one. */
  make(user: Signer, text: string): Promise<SecretCopy | undefined>;
  /** Undefined if the key that protected it is gone. */
  open(user: Signer, copy: SecretCopy): Promise<string | undefined>;
  deleteKey(pubkey: string): Promise<void>;
}

export function createSecretCopies(platform: Platform): SecretCopies {
  const keyOf = (pubkey: string): Setting<CryptoKey | null> => platform.setting(`root secret key/${pubkey}`, null);

  async function underWebCrypto(pubkey: string, text: string): Promise<SecretCopy> {
    const setting = keyOf(pubkey);
    const fresh = await crypto.subtle.generateKey({ name: "AES-GCM", length: 256 }, false, ["encrypt", "decrypt"]);
    const key = (await setting.get()) ?? (await setting.update((stored) => stored ?? fresh));
    const iv = Uint8Array.from(randomBytes(12));
    const data = await crypto.subtle.encrypt({ name: "AES-GCM", iv }, key!, Uint8Array.from(utf8ToBytes(text)));
    return { under: "WebCrypto", iv: bytesToHex(iv), data: bytesToHex(new Uint8Array(data)) };
  }

  async function open(user: Signer, copy: SecretCopy): Promise<string | undefined> {
    if (copy.under === "device key") return user.deviceSigner?.decrypt(copy.text);
    const key = await keyOf(user.pubkey).get();
    if (!key) return undefined;
    const [iv, data] = [Uint8Array.from(hexToBytes(copy.iv)), Uint8Array.from(hexToBytes(copy.data))];
    return new TextDecoder().decode(await crypto.subtle.decrypt({ name: "AES-GCM", iv }, key, data));
  }

  return {
    async make(user, text) {
      // A local key decrypts at no cost, and a copy would escape its passphrase.
      if (!user.asksUser) return undefined;
      if (user.deviceSigner) return { under: "device key", text: await user.deviceSigner.encrypt(text) };
      // A page on plain http has no `crypto.subtle`, and some private windows cannot store a key.
      return underWebCrypto(user.pubkey, text).catch(() => undefined);
    },
    open: (user, copy) =>
      open(user, copy).catch((error: unknown) => {
        if (error instanceof Error && ["DecryptionFailed", "OperationError"].includes(error.name)) return undefined;
        throw error;
      }),
    deleteKey: async (pubkey) => void (await keyOf(pubkey).update(() => null)),
  };
}
