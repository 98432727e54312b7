/** A signer on another machine. Everything that it returns is validated before use. */
import type { NostrEvent } from "../../shared/api.ts";
import { LarderError, type ErrorName } from "../../shared/errors.ts";
import type { EventTemplate } from "../protocol/event.ts";
import { BunkerFailure } from "./bunker-channel.ts";
import type { BunkerClient, BunkerServices } from "./bunker-client.ts";
import { checkSigned, fieldsOf, lengthsAgree } from "./checked-answers.ts";
import type { Signer } from "./contract.ts";

/**
 * A request is itself encrypted, and fits in a 64 KiB event only up to 40,960 bytes. Escaping JSON inside the request
 * can double the plaintext's size, and the request has some fields of its own.
 */
const MAX_PLAINTEXT_BYTES = 20_000;
const REMEMBERED_CHARS = 4 * 1024 * 1024;

const wrong = (what: string): BunkerFailure =>
  new BunkerFailure(`The remote signer returned ${what}. Check that it still holds your key, and try again.`);

export function createRemoteSigner({ signatures, show }: BunkerServices, client: BunkerClient, pubkey: string): Signer {
  /**
   * A cache of plaintexts by ciphertext, so that reading a value again needs no round trip. The oldest is evicted
   * first.
   */
  const remembered = new Map<string, string>();
  let rememberedChars = 0;

  function remember(ciphertext: string, plaintext: string): void {
    if (!remembered.has(ciphertext)) rememberedChars += ciphertext.length;
    remembered.set(ciphertext, plaintext);
    for (const oldest of remembered.keys()) {
      if (rememberedChars <= REMEMBERED_CHARS) break;
      remembered.delete(oldest);
      rememberedChars -= oldest.length;
    }
  }

  async function attempt<T>(failure: ErrorName, task: () => Promise<T>): Promise<T> {
    try {
      const value = await task();
      show({ error: null });
      return value;
    } catch (error) {
      if (!(error instanceof BunkerFailure)) throw error;
      show({ error: error.message });
      throw new LarderError(failure, error.message);
    }
  }

  async function sign(template: EventTemplate): Promise<NostrEvent> {
    const event = await checkSigned(
      await client.call("sign_event", [fieldsOf(template)]),
      template,
      pubkey,
      signatures,
    );
    if (typeof event === "string") throw wrong(event);
    return event;
  }

  async function decrypt(ciphertext: string): Promise<string> {
    const plaintext = await client.call("nip44_decrypt", [pubkey, ciphertext]);
    if (typeof plaintext !== "string" || !lengthsAgree(plaintext, ciphertext)) throw wrong("a wrong decryption");
    remember(ciphertext, plaintext);
    return plaintext;
  }

  async function encrypt(plaintext: string): Promise<string> {
    const ciphertext = await client.call("nip44_encrypt", [pubkey, plaintext]);
    // Without the key, the only way to verify a ciphertext is to have the signer decrypt it.
    const fits = typeof ciphertext === "string" && lengthsAgree(plaintext, ciphertext);
    if (fits && (await decrypt(ciphertext)) === plaintext) return ciphertext;
    throw wrong("a wrong encryption");
  }

  return {
    pubkey,
    asksUser: true,
    maxPlaintextBytes: MAX_PLAINTEXT_BYTES,
    sign: (template) => attempt("SigningFailed", () => sign(template)),
    encrypt: (plaintext) => attempt("EncryptionFailed", () => encrypt(plaintext)),
    decrypt: async (ciphertext) => remembered.get(ciphertext) ?? attempt("DecryptionFailed", () => decrypt(ciphertext)),
  };
}
