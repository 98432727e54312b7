import type { Runtime } from "webextension-polyfill";
import type { Site } from "../../shared/dashboard/sites.ts";
import { ownNamespace } from "../../engine/protocol/names.ts";

function webOrigin(address: string | undefined): string | undefined {
  if (!address || !/^https?:\/\//.test(address)) return undefined;
  return new URL(address).origin;
}

/** The site behind a port, by the browser's word alone. Opaque origins and private windows have none. */
export function siteOf(sender: Runtime.MessageSender & { origin?: string }): Site | undefined {
  const origin = webOrigin(sender.origin);
  if (!origin || !sender.tab || sender.tab.incognito) return undefined;
  if (sender.frameId === 0) return { origin };
  const top = webOrigin(sender.tab.url);
  if (!top) return undefined;
  return top === origin ? { origin } : { origin, top };
}

export function siteKey({ origin, top }: Site): string {
  return top ? `${origin} in ${top}` : origin;
}

/** The origin whose own namespace has this name, if there could be one. */
export function ownerOf(namespace: string): string | undefined {
  const address = /^https?_/.test(namespace) ? namespace.replace("_", "://") : `https://${namespace}`;
  if (!/[._]/.test(namespace) || !URL.canParse(address)) return undefined;
  const { origin } = new URL(address);
  return ownNamespace(origin) === namespace ? origin : undefined;
}
