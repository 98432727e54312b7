import type { StoreUsage } from "../../src/shared/dashboard/events.ts";
import { confirmed } from "../kit/dialog.tsx";
import { t } from "../kit/text.tsx";
import { worker } from "../worker-calls.ts";

/** Eviction frees a little more than it must, so a store that evicts stays above this share of its limit. */
const FULL_SHARE = 0.8;

export const isFull = ({ bytes, budgetBytes }: StoreUsage): boolean => bytes >= budgetBytes * FULL_SHARE;

/** Asks before an account loses its protection in a full store, where its events could be evicted before any undo. */
export async function agreesToUnprotect(name: string): Promise<boolean> {
  if (!isFull(await worker.events.usage())) return true;
  return confirmed(t("unprotectTitle", { name }), t("unprotectAbout"), t("unprotectProceed"));
}
