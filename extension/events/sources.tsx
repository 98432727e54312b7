import type { VNode } from "preact";
import { formatAge, formatList, formatRelay } from "../kit/format.ts";
import { t } from "../kit/text.tsx";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";

/**
 * Shows the relays that an event was seen on, and when. Sites supply the addresses, so they are text and never links.
 */
export function Sources({ id }: { id: string }): VNode | null {
  const sources = useLive("events", () => worker.events.sources([id]), [id]).value?.[0];
  if (!sources) return null;
  const { relays, seenAt } = sources;
  return (
    <p class="muted small sources">
      {seenAt === null
        ? t("eventNotSeen")
        : t("eventSeenOn", { relays: formatList(relays.map(formatRelay)), age: formatAge(seenAt * 1000, Date.now()) })}
    </p>
  );
}
