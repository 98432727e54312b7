/** Which relays a mirror uses: the user's, and those that the router chooses from the account's lists. */
import type { NostrEvent } from "../../../shared/api.ts";
import { relayIdentity } from "../../../shared/relay-url.ts";
import { judgeAddress, type AddressFacts } from "../routing/addresses.ts";
import {
  addressesIn,
  BLOCKED_RELAYS,
  blockedRelays,
  listedRelays,
  listKindOf,
  type RelayUse,
} from "../routing/relay-lists.ts";
import { chooseRelays, POOR_QUALITY } from "../routing/router.ts";

export interface MirrorRelay {
  url: string;
  /** It is one of the user's relays. */
  isChosen?: true;
  /** The account's events belong there. */
  takesUploads: boolean;
  /** Why it must not be contacted. */
  barred?: string;
}

export interface RelayFacts {
  addresses: AddressFacts;
  hints: string[];
  /** The account's lists, as far as they are known. */
  lists: NostrEvent[];
  directMessages: boolean;
  /** Relays on which the mirror is making progress. They keep their places, so that none of it is lost. */
  working: string[];
  quality(url: string): number;
}

/** NIP-65 advises a handful, and anyone can write a list. */
const MOST_FOUND = 12;
const NOT_PUBLIC = "Not a public wss:// address. Add it to your relays to use it.";
const BLOCKED = "It is on the account's list of blocked relays.";

export function mirrorRelays({ addresses, hints, lists, directMessages, working, quality }: RelayFacts): MirrorRelay[] {
  const listed = (use: RelayUse): string[] =>
    listedRelays(
      lists.find(({ kind }) => kind === listKindOf(use)),
      use,
    );
  const blocked = blockedRelays(lists.filter(({ kind }) => kind === BLOCKED_RELAYS));
  const isBlocked = (url: string): boolean => blocked.has(relayIdentity(url));
  const own = new Set(addresses.userRelays.map(relayIdentity));
  const groups = [listed("write"), listed("read"), directMessages ? listed("inbox") : [], addressesIn(hints)];
  const found = addressesIn(groups.flat()).filter((url) => !own.has(relayIdentity(url)) && !isBlocked(url));
  const refusals = found.map((url) => {
    const verdict = judgeAddress(url, "event", addresses);
    return "refusal" in verdict ? verdict.refusal : undefined;
  });
  const usable = found.filter((_, i) => refusals[i] === undefined);
  const skipped = found.filter((_, i) => refusals[i] === "not-public");

  const connected = new Set(working.filter((url) => usable.includes(url)));
  const chosen = chooseRelays({
    demands: groups.map((urls) => ({ candidates: urls.filter((url) => usable.includes(url)), assigned: [] })),
    // A mirror wants every copy, so it also asks relays that have done badly.
    quality: (url) => Math.max(quality(url), POOR_QUALITY),
    redundancy: MOST_FOUND,
    connected,
    room: MOST_FOUND - connected.size,
  }).flat();

  const takesUploads = (url: string): boolean => groups[0]!.includes(url);
  return [
    ...addresses.userRelays.map((url): MirrorRelay => ({
      url,
      isChosen: true,
      takesUploads: true,
      barred: isBlocked(url) ? BLOCKED : undefined,
    })),
    ...usable.filter((url) => chosen.includes(url)).map((url) => ({ url, takesUploads: takesUploads(url) })),
    ...skipped.slice(0, MOST_FOUND).map((url) => ({ url, takesUploads: false, barred: NOT_PUBLIC })),
  ];
}
