/** Sends a request to the signer of one tab. It ends with an answer, a failure, or the news that the tab is away. */
import type { Clock, Teardown } from "../../engine/platform/contract.ts";
import type { DeviceKeyRequest, SignerRequest } from "../messages.ts";
import type { Tab } from "./tab.ts";

export type Outcome =
  | { value: unknown }
  | { failure: string }
  /** The tab has gone or is frozen, so another may be asked. */
  | { isAway: true };

/** A tab that runs at all acknowledges a request at once. */
const ACKNOWLEDGE_MS = 1500;
const SILENT_MS = 60_000;
/** The page gives each prompt a minute, and several may be queued. This limit is for a tab that froze meanwhile. */
const ANSWER_MS = 10 * 60_000;

let lastId = 0;

/** A tab that stays silent may have crashed. It is given up as soon as `hasOtherTab` finds another with the same key. */
export function askTab(
  tab: Tab,
  clock: Clock,
  request: SignerRequest | DeviceKeyRequest,
  hasOtherTab = (): boolean => false,
): Promise<Outcome> {
  return new Promise((resolve) => {
    const id = ++lastId;
    const away = (): void => settle({ isAway: true });
    const giveUpAt = clock.now() + SILENT_MS;
    const awaitAcknowledgement = (): Teardown =>
      clock.after(ACKNOWLEDGE_MS, () => {
        if (hasOtherTab() || clock.now() > giveUpAt) away();
        else stopAcknowledge = awaitAcknowledgement();
      });
    let stopAcknowledge = awaitAcknowledgement();
    const stopTimer = clock.after(ANSWER_MS, away);
    const stopListening = tab.onReply((reply) => {
      if (reply.id !== id) return;
      if (reply.type === "asking") stopAcknowledge();
      else if (reply.failure !== undefined) settle({ failure: reply.failure });
      else settle({ value: JSON.parse(reply.json ?? "null") });
    });

    function settle(outcome: Outcome): void {
      for (const stop of [stopAcknowledge, stopTimer, stopListening]) stop();
      tab.signal.removeEventListener("abort", away);
      resolve(outcome);
    }

    if (tab.signal.aborted) return away();
    tab.signal.addEventListener("abort", away);
    tab.post({ type: "ask", id, request });
  });
}
