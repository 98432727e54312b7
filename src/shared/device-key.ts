/** Encrypts a short text under a non-extractable WebCrypto key, for what must stay on this device. */
import { askPageDatabase } from "./page-database.ts";

const IV_BYTES = 12;

export const newDeviceKey = (): Promise<CryptoKey> =>
  crypto.subtle.generateKey({ name: "AES-GCM", length: 256 }, false, ["encrypt", "decrypt"]);

/** The nonce and the ciphertext, in base64. */
export async function wrap(key: CryptoKey, text: string): Promise<string> {
  const iv = crypto.getRandomValues(new Uint8Array(IV_BYTES));
  const data = await crypto.subtle.encrypt({ name: "AES-GCM", iv }, key, new TextEncoder().encode(text));
  return btoa(String.fromCharCode(...iv, ...new Uint8Array(data)));
}

export async function unwrap(key: CryptoKey, wrapped: string): Promise<string> {
  const bytes = Uint8Array.from(atob(wrapped), (character) => character.charCodeAt(0));
  const iv = bytes.subarray(0, IV_BYTES);
  return new TextDecoder().decode(await crypto.subtle.decrypt({ name: "AES-GCM", iv }, key, bytes.subarray(IV_BYTES)));
}

/**
 * The site's key, for use in a page. WebKit cannot store a `CryptoKey` from a SharedWorker, so there the engine asks a
 * page to wrap and unwrap.
 */
export async function pageDeviceKey(): Promise<CryptoKey> {
  const fresh = await newDeviceKey();
  return askPageDatabase<CryptoKey>(
    "larder-device-key",
    (records) => records.get("key"),
    (records) => records.put(fresh, "key"),
  );
}
