/** An account's key, held by the signers of some tabs. Nothing that they return is used unchecked. */
import type { Signatures } from "../../engine/protocol/signature.ts";
import { checkSigned, lengthsAgree } from "../../engine/signer/checked-answers.ts";
import type { Signer } from "../../engine/signer/contract.ts";
import { LarderError, type ErrorName } from "../../shared/errors.ts";
import type { SignerRequest } from "../messages.ts";
import type { SignerLink } from "./signer-link.ts";

export interface Holder {
  ask: SignerLink;
  /** Its signer failed, perhaps because it has another key now. */
  doubt(): void;
}

/** The tabs that hold the key, the one that called last first. Only a log-in may ask other tabs for their key. */
export type Holders = (isLogIn: boolean) => Promise<Holder[]>;

const AUTH_KIND = 22242;
/** The signer may be a remote one, whose requests must themselves fit an event. */
const MAX_PLAINTEXT_BYTES = 28_672;

export function createTabSigner(pubkey: string, holders: Holders, signatures: Signatures): Signer {
  /** `parse` gives the checked answer, or says what is wrong with it. */
  async function ask<T>(
    request: SignerRequest,
    failure: ErrorName,
    parse: (value: unknown) => Promise<[T] | string>,
  ): Promise<T> {
    const candidates = await holders(request.method === "signEvent" && request.template.kind === AUTH_KIND);
    for (const holder of candidates) {
      const outcome = await holder.ask(request, holder !== candidates.at(-1));
      if ("isAway" in outcome) continue;
      const parsed = "value" in outcome ? await parse(outcome.value) : outcome.failure;
      if (typeof parsed !== "string") return parsed[0];
      holder.doubt();
      throw new LarderError(failure, `The signer ${parsed}. The next call asks it again.`);
    }
    throw new LarderError("SignerLocked", "No open tab has the signer of this account.");
  }

  return {
    pubkey,
    asksUser: true,
    maxPlaintextBytes: MAX_PLAINTEXT_BYTES,
    sign: ({ kind, created_at, tags, content }) => {
      const template = { kind, created_at, tags, content };
      return ask({ method: "signEvent", template }, "SigningFailed", async (value) => {
        const event = await checkSigned(value, template, pubkey, signatures);
        return typeof event === "string" ? `returned ${event}` : [event];
      });
    },
    encrypt: (text) =>
      ask<string>({ method: "encrypt", pubkey, text }, "EncryptionFailed", async (value) =>
        typeof value === "string" && lengthsAgree(text, value) ? [value] : "returned a wrong encryption",
      ),
    decrypt: (text) =>
      ask<string>({ method: "decrypt", pubkey, text }, "DecryptionFailed", async (value) =>
        typeof value === "string" && lengthsAgree(value, text) ? [value] : "returned a wrong decryption",
      ),
  };
}
