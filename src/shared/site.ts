/** What grants are kept by: an origin, the page around it, and the container that it runs in. */
import type { Site } from "./dashboard/sites.ts";

interface Tab {
  incognito: boolean;
  cookieStoreId?: string;
}

/** Undefined in a private window, and for anything but a web address. */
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
