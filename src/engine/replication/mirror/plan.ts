/** What the store knows of a mirrored account, from which its relays and jobs follow. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { isHex32 } from "../../../shared/hex.ts";
import { parseFilter } from "../../protocol/filter.ts";
import { eventOf } from "../../protocol/packed.ts";
import type { Viewer } from "../../store/contract.ts";
import type { Network } from "../network/network.ts";
import { BLOCKED_RELAYS, INBOX_RELAYS, RELAY_LIST } from "../routing/relay-lists.ts";
import type { Services } from "../services.ts";
import { deletionJobs, jobsOf, MENTIONS, type Job } from "./jobs.ts";
import { mirrorRelays, type MirrorRelay, type RelayFacts } from "./relay-choice.ts";
import type { Mirror } from "./setting.ts";

const FOLLOWS = 3;
/** Deletion requests are looked up for this many of the newest mentions. */
const WATCHED_MENTIONS = 1000;

export const listsFilter = (pubkey: string): Filter => ({
  authors: [pubkey],
  kinds: [FOLLOWS, RELAY_LIST, BLOCKED_RELAYS, INBOX_RELAYS],
});

/**
 * No real site has this name. Such a viewer sees everything but unpublished events, which a mirror must neither follow
 * nor upload.
 */
const PUBLISHED: Viewer = { site: "", seesPersonal: true };

export async function stored({ store }: Services, filter: Filter): Promise<NostrEvent[]> {
  return (await store.query([parseFilter(filter)], PUBLISHED)).map(eventOf);
}

/** Returns no relays while the user has none, since Larder then stays off the network. */
export async function currentRelays(
  network: Network,
  { pubkey, hints, choices }: Mirror,
  standing: Pick<RelayFacts, "working" | "quality">,
): Promise<MirrorRelay[]> {
  const [{ facts }] = await Promise.all([
    network.directory.scope(PUBLISHED, { relays: [] }),
    network.statistics.load(),
  ]);
  if (facts.userRelays.length === 0) return [];
  const lists = await stored(network, listsFilter(pubkey));
  return mirrorRelays({ addresses: facts, hints, lists, directMessages: choices.directMessages, ...standing });
}

export const countOwn = ({ store }: Services, { pubkey }: Mirror): Promise<number> =>
  store.count([parseFilter({ authors: [pubkey] })], PUBLISHED);

export async function currentJobs(services: Services, { pubkey, choices }: Mirror): Promise<Job[]> {
  const [list] = await stored(services, { authors: [pubkey], kinds: [FOLLOWS] });
  const follows = list?.tags.flatMap(([name, key]) => (name === "p" && isHex32(key) && key !== pubkey ? key : []));
  return jobsOf(pubkey, choices, [...new Set(follows)], services.platform.clock.now() / 1000);
}

/** These jobs depend on what the others download, so they are planned and run last. */
export async function closingJobs(services: Services, { pubkey, choices }: Mirror): Promise<Job[]> {
  if (!choices.mentions) return [];
  const mentions = await stored(services, { "#p": [pubkey], kinds: MENTIONS, limit: WATCHED_MENTIONS });
  return deletionJobs(mentions.map(({ id }) => id).reverse());
}
