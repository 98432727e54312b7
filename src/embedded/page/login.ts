/** One signer that the app gave: finding it, asking for its key, and passing the engine's requests to it. */
import { LarderError } from "../../shared/errors.ts";
import type { SignerRequest } from "../messages.ts";
import { checkSigner, type Signer, type SignerSource } from "./options.ts";
import { createPromptQueue } from "./prompt-queue.ts";
import { sleep } from "./timing.ts";

export interface Login {
  /**
   * Asks the signer for its key. Gives undefined if there is no signer, and rejects with `SignerLocked` on a refusal.
   * A signer that has failed to appear once is waited for again only if it `isNeeded`.
   */
  key(isNeeded?: boolean): Promise<string | undefined>;
  /** The signer gives its key at once and without a prompt, so extra checks of the key cost the user nothing. */
  isInstant(): boolean;
  /** Rejects with an error whose message completes the sentence "The signer …". The engine checks the answer. */
  ask(request: Exclude<SignerRequest, { method: "getPublicKey" }>): Promise<unknown>;
  /** The app has made a new call, so the user may be asked again after a refusal. */
  renew(): void;
}

/** Signer extensions inject `window.nostr` some time after the page's own scripts have started. */
const INJECTION_MS = 3000;
const POLL_MS = 25;
const INSTANT_MS = 100;

export function createLogin(source: SignerSource): Login {
  const prompts = createPromptQueue();
  let isAbsent = false;
  let lastCheck: Promise<unknown> = Promise.resolve();
  /** The check of the key that a new caller may share. */
  let openCheck: Promise<string | undefined> | undefined;

  async function find(): Promise<Signer | undefined> {
    for (const deadline = Date.now() + INJECTION_MS; ; await sleep(POLL_MS)) {
      const signer = typeof source === "function" ? await source() : source;
      isAbsent = !signer && (isAbsent || Date.now() >= deadline);
      if (signer) return checkSigner(signer);
      if (isAbsent) return undefined;
    }
  }

  async function askKey(): Promise<string | undefined> {
    try {
      const signer = await find();
      if (!signer) return undefined;
      const key = String(await prompts.run("getPublicKey", () => signer.getPublicKey())).toLowerCase();
      if (/^[\da-f]{64}$/.test(key)) return key;
      throw new Error("gave no public key in hex");
    } catch (error) {
      if (error instanceof LarderError) throw error;
      throw new LarderError("SignerLocked", `The signer ${(error as Error).message}. The next call asks it again.`);
    }
  }

  const isInstant = (): boolean => prompts.latency("getPublicKey") < INSTANT_MS;

  function key(isNeeded?: boolean): Promise<string | undefined> {
    if (isNeeded) isAbsent = false;
    if (openCheck) return openCheck;
    const close = (): unknown => openCheck === check && (openCheck = undefined);
    const check: Promise<string | undefined> = lastCheck.then(() => {
      // An answer that is already on its way may be older than the next call. A prompt is shared all the same.
      if (isInstant()) close();
      return askKey().finally(close);
    });
    lastCheck = check.catch(() => {});
    return (openCheck = check);
  }

  async function ask(request: Exclude<SignerRequest, { method: "getPublicKey" }>): Promise<unknown> {
    const signer = await find();
    if (!signer) throw new Error("is no longer there");
    if (request.method === "signEvent") {
      const { template } = request;
      const signed = await prompts.run(`sign ${template.kind}`, () => signer.signEvent(template));
      // Some signers return an instance of their library's own class, with many other fields.
      const { id, pubkey, created_at, kind, tags, content, sig } = Object(signed);
      return { id, pubkey, created_at, kind, tags, content, sig };
    }
    const { nip44 } = signer;
    const { method, pubkey, text } = request;
    if (typeof nip44?.[method] !== "function") {
      throw new Error(`cannot ${method}: sync needs a "signer" with nip44.encrypt and nip44.decrypt`);
    }
    return prompts.run(method, () => nip44[method](pubkey, text));
  }

  return { key, isInstant, ask, renew: prompts.renew };
}
