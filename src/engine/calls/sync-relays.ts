/** Which relays a page may name for a namespace or a secret map. */
import { LarderError } from "../../shared/errors.ts";
import { isPublicRelay } from "../../shared/public-relay.ts";
import { findRelay, isLoopback } from "../../shared/relay-url.ts";
import type { RelayList } from "../relays/contract.ts";
import type { AddressRule } from "../replication/contract.ts";
import type { Visitor } from "./contract.ts";

type RelayCheck = (
  urls: string[],
  isInvited: boolean,
  visitor: Visitor,
  services: { addresses: AddressRule; relays: RelayList },
) => Promise<void>;

/** How many different relays one site can have the extension connect to, in one run of its worker. */
const MOST_RELAYS_A_SITE = 100;

/** Whether an invitation may name this relay. A stranger's link must not make the user connect to their own network. */
export const isOpenToAll = (url: string, { site }: Visitor, { allowsLoopback }: AddressRule): boolean =>
  isPublicRelay(url) || isLoopback(site!.origin) || (allowsLoopback && isLoopback(url));

export function createRelayCheck(): RelayCheck {
  const named = new Map<string, Set<string>>();

  function count(origin: string, urls: string[]): void {
    const all = new Set([...(named.get(origin) ?? []), ...urls]);
    if (all.size > MOST_RELAYS_A_SITE) {
      throw new LarderError("LimitExceeded", "A site's namespaces and maps can use 100 different relays at a time.");
    }
    named.set(origin, all);
  }

  return async (urls, isInvited, visitor, { addresses, relays }) => {
    if (addresses.trustsSite && !isInvited) return;
    const own = isInvited ? [] : await relays.urls();
    const barred = urls.find((url) => !isOpenToAll(url, visitor, addresses) && findRelay(own, url) === undefined);
    if (barred !== undefined) {
      const subject = isInvited ? "The invitation names" : `"relays" names`;
      throw new LarderError(
        "InvalidRelay",
        `${subject} ${barred.slice(0, 100)}, which is not a public wss:// address.`,
      );
    }
    if (!addresses.trustsSite) count(visitor.site!.origin, urls);
  };
}
