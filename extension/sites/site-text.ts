import type { Site } from "../../src/shared/dashboard/sites.ts";
import { formatOrigin } from "../kit/format.ts";
import { t } from "../kit/text.tsx";

/** A container's name would take a permission that turns containers on, so it goes by its number. */
export const containerNumber = (cookieStoreId: string): string => cookieStoreId.replace("firefox-container-", "");

export function siteText({ origin, top, container }: Site): string {
  const site = top ? t("siteInside", { site: formatOrigin(origin), top: formatOrigin(top) }) : formatOrigin(origin);
  return container ? t("siteInContainer", { site, number: containerNumber(container) }) : site;
}
