/** One thread that checks signatures for the worker. */
import { CLAIM_BYTES, createSignatures } from "../../engine/protocol/signature.ts";
import { fetchSecp256k1 } from "../../engine/protocol/signature-binary.ts";
import { CHECKERS_CHANNEL, type CheckerMessage } from "./messages.ts";

const check = await createSignatures(fetchSecp256k1)();
const checker = crypto.randomUUID();
const channel = new BroadcastChannel(CHECKERS_CHANNEL);
const post = (message: CheckerMessage): void => channel.postMessage(message);

channel.onmessage = ({ data }: MessageEvent<CheckerMessage>): void => {
  if (data.type === "call") post({ type: "here", checker });
  if (data.type === "check" && data.checker === checker) {
    const { task, claims } = data;
    const valid = Array.from({ length: claims.length / CLAIM_BYTES }, (_, index) => check(claims, index));
    post({ type: "checked", task, valid });
  }
};
post({ type: "here", checker });
