import { decrypt, encrypt, getConversationKey } from "nostr-tools/nip44";
import { finalizeEvent } from "nostr-tools/pure";
import type { NostrEvent } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import type { EventTemplate } from "./event.ts";

/**
 * A signing key. Its calls always settle, and reject with `SignerLocked`, `SigningFailed`, `EncryptionFailed` or
 * `DecryptionFailed`. `sign` resolves only to a valid event that matches the template exactly.
 */
export interface Signer {
  pubkey: string;
  sign(template: EventTemplate): Promise<NostrEvent>;
  /** Encrypts with NIP-44, to the signer's own key. */
  encrypt(plaintext: string): Promise<string>;
  decrypt(ciphertext: string): Promise<string>;
  /** The largest plaintext for one event, in UTF-8 bytes. */
  maxPlaintextBytes: number;
  /** Each call is a round trip to another program, which may ask the user. */
  asksUser?: boolean;
  /**
   * For an external signer: a local key that encrypts data which stays on this device. It is locked when the signer is.
   */
  deviceSigner?: Pick<Signer, "encrypt" | "decrypt">;
}

/** With one byte more, NIP-44's padding would make the event larger than 64 KiB, which is the limit of many relays. */
const MAX_PLAINTEXT_BYTES = 40_960;

export function signWith(secret: Uint8Array, { kind, created_at, tags, content }: EventTemplate): NostrEvent {
  // nostr-tools gets a copy, because it mutates its argument and marks it as verified.
  const { id, pubkey, sig } = finalizeEvent({ kind, created_at, tags, content }, secret);
  return { id, pubkey, created_at, kind, tags, content, sig };
}

/** Without an `encryptionKey`, the signer encrypts under its NIP-44 conversation key with itself. */
export function createLocalSigner(secret: Uint8Array, pubkey: string, encryptionKey?: Uint8Array): Signer {
  let shared = encryptionKey;
  const conversationKey = (): Uint8Array => (shared ??= getConversationKey(secret, pubkey));
  return {
    pubkey,
    maxPlaintextBytes: MAX_PLAINTEXT_BYTES,
    async sign(template) {
      try {
        return signWith(secret, template);
      } catch {
        throw new LarderError("SigningFailed", "The event is malformed, and was not signed.");
      }
    },
    async encrypt(plaintext) {
      if (plaintext === "") throw new LarderError("EncryptionFailed", "An empty text cannot be encrypted.");
      return encrypt(plaintext, conversationKey());
    },
    async decrypt(ciphertext) {
      try {
        return decrypt(ciphertext, conversationKey());
      } catch {
        throw new LarderError("DecryptionFailed", "The value is damaged, or was encrypted to another key.");
      }
    },
  };
}
