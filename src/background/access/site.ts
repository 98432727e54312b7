import type { Runtime } from "webextension-polyfill";
import type { Scope, Site, Subject } from "../../shared/dashboard/sites.ts";
import { siteInTab } from "../../shared/site.ts";

/**
 * Identifies a port's site from what the browser reports, never from what the page says. Returns undefined for an
 * opaque origin and in a private window.
 */
export function siteOf(sender: Runtime.MessageSender & { origin?: string }): Site | undefined {
  const frame = sender.tab && siteInTab(sender.tab, sender.origin);
  if (!frame || sender.frameId === 0) return frame;
  const top = siteInTab(sender.tab!, sender.tab?.url)?.origin;
  if (!top) return undefined;
  return top === frame.origin ? frame : { ...frame, top };
}

export const isScope = (subject: Subject): subject is Scope =>
  subject.type === "events" || subject.type === "namespace";
