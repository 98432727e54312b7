import type { VNode } from "preact";
import { Notice } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";

/** Points to the relays page, while the user has no relay. */
export function NeedsRelays({ reason }: { reason: string }): VNode | null {
  const { value: relays } = useLive("relays", () => worker.relays.list());
  if (relays?.length !== 0) return null;
  const link = (
    <a class="button small" href="#relays">
      {t("chooseRelays")}
    </a>
  );
  return (
    <Notice tone="warn" action={link}>
      {reason}
    </Notice>
  );
}
