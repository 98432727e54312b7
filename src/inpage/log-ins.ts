/**
 * Answers relays' NIP-42 challenges with the app's signer. The engine holds the connections and sends each challenge
 * here, so in the extension no key of the user's is involved.
 */
import type { AuthSigner, NetworkOptions } from "../shared/api.ts";
import { LarderError } from "../shared/errors.ts";
import { isHex32 } from "../shared/hex.ts";
import type { Challenge } from "../shared/messages.ts";
import { encodeEvent, encodeValues } from "./encode.ts";
import type { Link } from "./link.ts";

const AUTH_KIND = 22242;

function signerOf(auth: NetworkOptions["auth"]): AuthSigner {
  const signer = auth === true ? (globalThis as { nostr?: AuthSigner }).nostr : auth;
  if (!signer) throw new LarderError("SignerNotSet", `"auth" needs a signer, and this page has no window.nostr.`);
  if (typeof signer.getPublicKey === "function" && typeof signer.signEvent === "function") return signer;
  throw new LarderError("InvalidArgument", `"auth" must be true, false, or a signer with getPublicKey and signEvent.`);
}

/** The returned function makes a call's signer available to the engine, and resolves to its public key. */
export function createLogIns(link: Link): (auth: NetworkOptions["auth"]) => Promise<string> {
  /** By public key. A signer that has refused is not asked again until the app makes another call. */
  const signers = new Map<string, { signer: AuthSigner; hasRefused: boolean }>();
  const asking = new WeakMap<AuthSigner, Promise<string>>();
  /** Signers are asked one thing at a time, since each request may open a prompt. */
  let queue: Promise<unknown> = Promise.resolve();

  async function sign(pubkey: string, { relay, challenge }: Challenge): Promise<unknown> {
    const held = signers.get(pubkey);
    if (!held || held.hasRefused) return null;
    const tags = [
      ["relay", relay],
      ["challenge", challenge],
    ];
    try {
      const created_at = Math.floor(Date.now() / 1000);
      const event = await held.signer.signEvent({ kind: AUTH_KIND, created_at, tags, content: "" });
      if (event.pubkey === pubkey) return event;
    } catch {
      // The engine reports the refusal as the relay's state.
    }
    signers.set(pubkey, { ...held, hasRefused: true });
    return null;
  }

  function serve(pubkey: string): void {
    const forget = (): void => void signers.delete(pubkey);
    link.open({
      method: "challenges",
      args: () => `["${pubkey}"]`,
      sleepsUntil: () => Infinity,
      part(part): void {
        const challenge = part as Challenge;
        queue = queue.then(async () => {
          const event = encodeEvent(await sign(pubkey, challenge));
          link.call("answerChallenge", `[${encodeValues(challenge.id)},${event}]`).catch(() => {});
        });
      },
      result: forget,
      error: forget,
    });
  }

  async function publicKeyOf(signer: AuthSigner): Promise<string> {
    try {
      const pubkey = await signer.getPublicKey();
      if (isHex32(pubkey)) return pubkey;
    } catch (error) {
      if (error instanceof LarderError) throw error;
    }
    throw new LarderError("SigningFailed", `The signer for "auth" did not give its public key.`);
  }

  return async (auth) => {
    const signer = signerOf(auth);
    const asked = asking.get(signer) ?? publicKeyOf(signer).finally(() => asking.delete(signer));
    asking.set(signer, asked);
    const pubkey = await asked;
    if (!signers.has(pubkey)) serve(pubkey);
    signers.set(pubkey, { signer, hasRefused: false });
    return pubkey;
  };
}
