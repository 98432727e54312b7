/** Which relay addresses may be dialled when they come from an event or a site, and not from the user. */
import { isPublicRelay } from "../../../shared/public-relay.ts";
import { isLoopback, relayIdentity } from "../../../shared/relay-url.ts";
import type { AddressRule } from "../contract.ts";

export const PUBLIC_ONLY: AddressRule = { trustsSite: false, allowsLoopback: false };

export interface AddressFacts {
  rule: AddressRule;
  userRelays: string[];
  /** From the user's kind 10006 lists, as `relayIdentity` gives them. */
  blocked: ReadonlySet<string>;
}

/** The address to dial, or why there is none. The user's own relays are always allowed, in the user's spelling. */
export function judgeAddress(
  url: string,
  source: "site" | "event",
  { rule, userRelays, blocked }: AddressFacts,
): { url: string } | { refusal: "blocked" | "not-public" } {
  const identity = relayIdentity(url);
  const own = userRelays.find((other) => relayIdentity(other) === identity);
  if (own) return { url: own };
  const isExempt = source === "site" ? rule.trustsSite : rule.allowsLoopback && isLoopback(url);
  if (!isExempt && !isPublicRelay(url)) return { refusal: "not-public" };
  return blocked.has(identity) ? { refusal: "blocked" } : { url };
}
