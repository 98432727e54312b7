import type { Site } from "../../src/shared/dashboard/sites.ts";
import { formatOrigin } from "../kit/format.ts";
import { t } from "../kit/text.tsx";

/** A container is shown by its number, because reading its name needs a permission that also turns containers on. */
export const containerNumber = (cookieStoreId: string): string => cookieStoreId.replace("firefox-container-", "");

export function siteText({ origin, top, container }: Site): string {
  const site = top ? t("siteInside", { site: formatOrigin(origin), top: formatOrigin(top) }) : formatOrigin(origin);
  return container ? t("siteInContainer", { site, number: containerNumber(container) }) : site;
}
