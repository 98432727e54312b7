/** Puts the engine's requests to the app's signer. The engine checks the answers. */
import type { SignerRequest } from "../messages.ts";
import type { Signer } from "./options.ts";

export async function callSigner(signer: Signer, request: SignerRequest): Promise<unknown> {
  const { nip44 } = signer;
  // Not an error of `openLarder`: the visitor chose the signer, and the event store does not need it.
  if (typeof nip44?.encrypt !== "function" || typeof nip44.decrypt !== "function") {
    throw new Error(`the option "signer" of openLarder has no nip44.encrypt and nip44.decrypt`);
  }
  if (request.method === "getPublicKey") return signer.getPublicKey();
  if (request.method !== "signEvent") return nip44[request.method](request.pubkey, request.text);
  // Some signers return their library's own class, with much else on it.
  const { id, pubkey, created_at, kind, tags, content, sig } = Object(await signer.signEvent(request.template));
  return { id, pubkey, created_at, kind, tags, content, sig };
}
