import { confirmed } from "../kit/dialog.tsx";
import { formatRelay } from "../kit/format.ts";
import { plural, t } from "../kit/text.tsx";
import { worker } from "../worker-calls.ts";

/** Removes a relay. It warns first if that relay holds, or may hold, the only copy of some app data. */
export async function removeRelay(url: string): Promise<void> {
  const { count, isKnown, others } = await worker.appData.soleHoldings(url);
  if (count > 0 || !isKnown) {
    const warning = isKnown ? plural(others > 0 ? "relaySoleMoved" : "relaySoleLast", count) : t("relaySoleUnknown");
    if (!(await confirmed(t("relayRemoveAsk", { name: formatRelay(url) }), warning, t("relayRemoveGo")))) return;
  }
  await worker.appData.removeRelay(url);
}
