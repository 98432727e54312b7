/**
 * A seeded model of the relay network, as plain data, in the shape that the nostrability/outbox study measured: relay
 * popularity follows a power law, a third of the relays are dead or silent, a tenth refuse strangers, popular ones
 * forget old notes, and 15% of authors publish no relay list.
 */
import type { NostrEvent } from "../src/shared/api.ts";
import { bulkAuthor, type Author } from "./events.ts";
import { seeded, type Random } from "./random.ts";

/** `dead` refuses connections, `hanging` never finishes the handshake, and `mute` connects and answers nothing. */
export type Condition = "working" | "refusing" | "dead" | "hanging" | "mute";

export interface ModelRelay {
  condition: Condition;
  roundTripMs: number;
  retentionDays: number;
  notes: NostrEvent[];
}

export interface ModelAuthor {
  key: Author;
  /** Indices of relays. */
  publishesOn: number[];
  hasList: boolean;
}

export interface OutboxNetwork {
  /** The most popular come first. The first two are the user's, and hold every relay list. */
  relays: ModelRelay[];
  authors: ModelAuthor[];
  /** The notes that some working relay holds, newest first. */
  reachable: NostrEvent[];
  relayLists(urlOf: (relay: number) => string): NostrEvent[];
}

export const USER_RELAYS = 2;
const [RELAYS, AUTHORS] = [150, 300];
const DAY = 86_400;
const [POPULAR, DEFAULTS] = [10, 8];
/** The chance that a note reaches each of its author's relays. */
const PUBLISH_CHANCE = 0.9;

/** Distinct ranks below `among`, with chances in proportion to 1 / (rank + 1). */
function popularRanks(random: Random, count: number, among: number): number[] {
  const ranks = new Set<number>();
  while (ranks.size < count) ranks.add(Math.floor((among + 1) ** random.next()) - 1);
  return [...ranks];
}

function conditionOf(random: Random): Condition {
  const draw = random.next();
  if (draw < 1 / 3) return random.pick(["dead", "dead", "hanging", "mute"] as const);
  return draw < 1 / 3 + 0.1 ? "refusing" : "working";
}

/** Networks of one seed have the same relays and authors. Each `edition` has other notes, as on another day. */
export function outboxNetwork(seed: number, now: number, edition = 0): OutboxNetwork {
  const [random, posting] = [seeded(seed), seeded(1000 * (edition + 1) + seed)];
  const relays = Array.from({ length: RELAYS }, (_, rank): ModelRelay => ({
    condition: rank < USER_RELAYS ? "working" : conditionOf(random),
    roundTripMs: Math.round(30 * 10 ** random.next()),
    retentionDays: rank < POPULAR ? 14 + random.int(46) : Infinity,
    notes: [],
  }));
  const reachable: NostrEvent[] = [];
  const authors = Array.from({ length: AUTHORS }, (_, i): ModelAuthor => {
    const key = bulkAuthor(`author ${i} of network ${seed}`);
    const hasList = !random.chance(0.15);
    // An app that publishes no list posts to its built-in relays, which are among the most popular.
    const publishesOn = hasList ? popularRanks(random, 2 + random.int(5), RELAYS) : popularRanks(random, 3, DEFAULTS);
    // From 4 to 200 notes a year, so that a few authors write much of the feed.
    const noteCount = Math.round(4 * 50 ** random.next());
    for (let n = 0; n < noteCount; n++) {
      const age = 60 + posting.int(365 * DAY);
      const holders = publishesOn
        .map((rank) => relays[rank]!)
        .filter(
          (relay) => posting.chance(PUBLISH_CHANCE) && relay.condition === "working" && age < relay.retentionDays * DAY,
        );
      if (holders.length === 0) continue;
      const note = key.sign({
        created_at: now - age,
        content: `Note ${n} of author ${i}. ${"Some words. ".repeat(posting.int(20))}`,
      });
      for (const relay of holders) relay.notes.push(note);
      reachable.push(note);
    }
    return { key, publishesOn, hasList };
  });
  return {
    relays,
    authors,
    reachable: reachable.sort((a, b) => b.created_at - a.created_at),
    relayLists: (urlOf) =>
      authors
        .filter(({ hasList }) => hasList)
        .map(({ key, publishesOn }) =>
          key.sign({ kind: 10002, created_at: now - DAY, tags: publishesOn.map((rank) => ["r", urlOf(rank)]) }),
        ),
  };
}
