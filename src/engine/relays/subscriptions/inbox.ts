/** Verifies the events that arrive on a relay's subscriptions, and delivers each once, in the order of arrival. */
import type { NostrEvent } from "../../../shared/api.ts";
import type { LiveHandlers, Verify } from "../contract.ts";

export interface Recipient {
  wants(event: NostrEvent): boolean;
  verify: Verify;
  handlers: LiveHandlers;
}

/** Subscriptions overlap while one replaces another, so the ids of the latest events are remembered. */
const RECENT_EVENTS = 64;

export function createInbox(recipients: Set<Recipient>, onForged: () => void): (event: NostrEvent) => void {
  const recent: string[] = [];
  let waiting: { event: NostrEvent; wantedBy: Recipient[] }[] = [];
  let isWorking = false;

  /** Events that arrive during a check form the next batch. */
  async function deliverBatch(): Promise<void> {
    const { verify } = waiting[0]!.wantedBy[0]!;
    const batch = waiting.filter(({ wantedBy }) => wantedBy[0]!.verify === verify);
    waiting = waiting.filter(({ wantedBy }) => wantedBy[0]!.verify !== verify);
    const verdicts = await verify(batch.map(({ event }) => event));
    if (verdicts.includes(false)) onForged();
    for (const [index, { event, wantedBy }] of batch.entries()) {
      if (!verdicts[index] || recent.includes(event.id)) continue;
      if (recent.push(event.id) > RECENT_EVENTS) recent.shift();
      for (const recipient of wantedBy) if (recipients.has(recipient)) recipient.handlers.event(event);
    }
  }

  async function work(): Promise<void> {
    isWorking = true;
    while (waiting.length > 0) await deliverBatch().catch(console.error);
    isWorking = false;
  }

  return (event) => {
    const wantedBy = [...recipients].filter((recipient) => recipient.wants(event));
    if (wantedBy.length > 0) waiting.push({ event, wantedBy });
    if (!isWorking) void work();
  };
}
