/** Requests to the signer of one tab. Each ends: with an answer, a refusal, or the news that there will be neither. */
import type { Clock } from "../../engine/platform/contract.ts";
import type { SignerRequest } from "../messages.ts";
import type { Tab } from "./tab.ts";

export type Outcome =
  | { value: unknown }
  | { failure: string }
  /** The tab has gone or stands still, so another may be asked. */
  | { isAway: true };

/** `hasStandIn` tells that another tab has the same key. */
export type SignerLink = (request: SignerRequest, hasStandIn?: boolean) => Promise<Outcome>;

/** Long enough for a person to answer a prompt. */
export const ANSWER_MS = 60_000;
/** A tab that runs at all takes a request up at once. */
export const TAKE_UP_MS = 1500;

export function createSignerLink(tab: Tab, clock: Clock): SignerLink {
  let lastId = 0;
  return (request, hasStandIn) =>
    new Promise((resolve) => {
      const id = ++lastId;
      const away = (): void => settle({ isAway: true });
      const stopTakeUp = hasStandIn ? clock.after(TAKE_UP_MS, away) : undefined;
      const stopTimer = clock.after(ANSWER_MS, () => settle({ failure: "did not answer within a minute" }));
      const stopListening = tab.onReply((reply) => {
        if (reply.id !== id) return;
        if (reply.type === "asking") stopTakeUp?.();
        else if (reply.refusal !== undefined) settle({ failure: `refused (${reply.refusal.slice(0, 200)})` });
        else settle({ value: JSON.parse(reply.json ?? "null") });
      });

      function settle(outcome: Outcome): void {
        for (const stop of [stopTakeUp, stopTimer, stopListening]) stop?.();
        tab.signal.removeEventListener("abort", away);
        resolve(outcome);
      }

      if (tab.signal.aborted) return away();
      tab.signal.addEventListener("abort", away);
      tab.post({ type: "ask", id, request });
    });
}
