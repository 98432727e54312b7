/**
 * Identifies the site that a grant belongs to: its origin, the top-level origin around it, and its Firefox container.
 */
import type { Site } from "./dashboard/sites.ts";

interface Tab {
  incognito: boolean;
  cookieStoreId?: string;
}

/** Returns undefined in a private window, and for any address that is not http or https. */
export function siteInTab({ incognito, cookieStoreId }: Tab, address: string | undefined): Site | undefined {
  if (incognito || !address || !/^https?:\/\//.test(address)) return undefined;
  const { origin } = new URL(address);
  return cookieStoreId && cookieStoreId !== "firefox-default" ? { origin, container: cookieStoreId } : { origin };
}

export function siteKey({ origin, top, container }: Site): string {
  return `${origin}${top ? ` in ${top}` : ""}${container ? ` of ${container}` : ""}`;
}

/** Where the provider is offered. The user can withdraw this in the browser's settings. */
export const ALL_SITES = { origins: ["http://*/*", "https://*/*"] };
