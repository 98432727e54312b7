/**
 * Takes the place of the libraries that sign, encrypt and stretch secrets, which would be nearly all of a run's time.
 * A signature is the id twice. A ciphertext is its plaintext behind the true time of its making, a nonce and the key.
 */
import { createHash } from "node:crypto";

const hash = (data: string | Uint8Array) => createHash("sha256").update(data).digest("hex");

export const generateSecretKey = () => crypto.getRandomValues(new Uint8Array(32));
export const getPublicKey = (secret: Uint8Array) => hash(secret);

export function finalizeEvent({ kind, created_at, tags, content }, secret: Uint8Array) {
  const pubkey = getPublicKey(secret);
  const id = hash(JSON.stringify([0, pubkey, created_at, kind, tags, content]));
  return { id, pubkey, created_at, kind, tags, content, sig: id + id };
}

export const signatures = async () => (claims: Uint8Array, index: number) =>
  claims.subarray(index * 128 + 64, index * 128 + 128).every((byte, i) => byte === claims[index * 128 + (i % 32)]);

export const getConversationKey = (_: Uint8Array, pubkey: string) => pubkey.slice(0, 8);
export const encrypt = (text: string, key: string) => `${Date.now()} ${Math.floor(Math.random() * 1e9)} ${key}|${text}`;
export const encryptedAt = (ciphertext: string) => parseInt(ciphertext);

export function decrypt(ciphertext: string, key: string) {
  const at = ciphertext.indexOf("|");
  if (!ciphertext.slice(0, at).endsWith(key)) throw new Error("invalid MAC");
  return ciphertext.slice(at + 1);
}

/** Only remote signers use it. */
export const v2 = undefined;

export const scrypt = (secret: string, salt: string) => new Uint8Array(Buffer.from(hash(`${salt}/${secret}`), "hex"));
export const scryptAsync = async (secret: string, salt: string) => scrypt(secret, salt);
