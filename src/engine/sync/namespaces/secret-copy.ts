/** Encrypts this device's copy of a root secret, so that later visits need not ask the user's signer for it. */
import { newDeviceKey, unwrap, wrap } from "../../../shared/device-key.ts";
import type { Setting } from "../../platform/contract.ts";
import type { Signer } from "../../signer/contract.ts";
import type { Core } from "../core.ts";

export interface SecretCopy {
  /** The signer's `deviceSigner`, or a WebCrypto key that the engine stores itself. */
  under: "device key" | "WebCrypto";
  text: string;
}

export interface SecretCopies {
  /** Undefined if the signer needs no copy, or the browser cannot protect one. */
  make(user: Signer, text: string): Promise<SecretCopy | undefined>;
  /** Undefined if the key that protected it is gone. */
  open(user: Signer, copy: SecretCopy): Promise<string | undefined>;
  deleteKey(pubkey: string): Promise<void>;
}

export function createSecretCopies({ platform, keyring }: Core): SecretCopies {
  const keyOf = (pubkey: string): Setting<CryptoKey | null> => platform.setting(`root secret key/${pubkey}`, null);

  async function underWebCrypto({ pubkey }: Signer, text: string): Promise<SecretCopy> {
    const [setting, fresh] = [keyOf(pubkey), await newDeviceKey()];
    const key = (await setting.get()) ?? (await setting.update((stored) => stored ?? fresh));
    return { under: "WebCrypto", text: await wrap(key!, text) };
  }

  const underDeviceKey = async ({ deviceSigner }: Signer, text: string): Promise<SecretCopy | undefined> =>
    deviceSigner && { under: "device key", text: await deviceSigner.encrypt(text) };

  async function open(user: Signer, { under, text }: SecretCopy): Promise<string | undefined> {
    if (under === "device key") return user.deviceSigner?.decrypt(text);
    const key = await keyOf(user.pubkey).get();
    return key ? unwrap(key, text) : undefined;
  }

  return {
    async make(user, text) {
      // A local key decrypts at no cost, and a copy would escape its passphrase.
      if (!user.asksUser) return undefined;
      // So would a WebCrypto key beside the extension's remote signer.
      if (!keyring.onDemand) return underDeviceKey(user, text);
      // WebKit cannot store a key from a SharedWorker, and a page on plain http has no WebCrypto at all.
      return underWebCrypto(user, text)
        .catch(() => underDeviceKey(user, text))
        .catch(() => undefined);
    },
    open: (user, copy) =>
      open(user, copy).catch((error: unknown) => {
        if (error instanceof Error && ["DecryptionFailed", "OperationError"].includes(error.name)) return undefined;
        throw error;
      }),
    async deleteKey(pubkey) {
      if (await keyOf(pubkey).get()) await keyOf(pubkey).update(() => null);
    },
  };
}
