import { randomId } from "../../../shared/random-id.ts";
import { CLAIM_BYTES, type SignatureCheck } from "../../protocol/signature.ts";
import { VERIFIER_CHANNEL, type VerifierMessage } from "./messages.ts";

/** Makes this thread one of the pool's verifiers. */
export function serveVerifier(check: SignatureCheck): void {
  const verifier = randomId();
  const channel = new BroadcastChannel(VERIFIER_CHANNEL);
  const post = (message: VerifierMessage): void => channel.postMessage(message);

  channel.onmessage = ({ data }: MessageEvent<VerifierMessage>): void => {
    if (data.type === "call") post({ type: "here", verifier });
    if (data.type === "check" && data.verifier === verifier) {
      const { task, claims } = data;
      const valid = Array.from({ length: claims.length / CLAIM_BYTES }, (_, index) => check(claims, index));
      post({ type: "checked", task, valid });
    }
  };
  post({ type: "here", verifier });
}
