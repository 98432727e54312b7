/** Decides what a request asks of which further relays, given how its present ones are doing. Pure. */
import { chooseRelays } from "../routing/router.ts";
import { admits } from "../seen-on.ts";
import { isAnswered, isWorking, urlsOf, type Assignment, type Target } from "./assignment.ts";

export interface Situation {
  targets: Target[];
  /** The assignments that have not been stopped. */
  running: Assignment[];
  userRelays: string[];
  redundancy: number;
  /** Some relay is answering, so the silence of others is their own fault. */
  isOnline: boolean;
  /** The relays that the site's requests are using, and how many more it may. */
  site: { open: Set<string>; room: number };
  /** The relays that an earlier feed found to be popular. */
  hubs: string[];
  quality(url: string): number;
  /** How much an author writes, where 1 is the average. */
  activity(pubkey: string): number;
  /** False for a relay that has failed and is not due for another try. */
  mayTry(url: string): boolean;
}

export interface Choice extends Record<"routed" | "fallback", Map<Target, string[]>> {
  /** The popular relays, as far as this request shows them. */
  hubs: string[];
}

/** Besides the user's relays: those that a request works with, and those it may hold while silent ones are replaced. */
const [MOST_WORKING, MOST_OPEN] = [20, 23];
/** Chromium delays each new WebSocket by a time that doubles with every pending one, and is seconds from 15 on. */
const MOST_DIALLING = 10;
const REDUNDANCY_WITH_HOLES = 6;
/** A relay that carries this many of a feed's authors, and a twentieth of them, is a good guess for the others too. */
const [HUB_AUTHORS, HUB_SHARE, MOST_HUBS] = [15, 0.05, 4];

/** The answering relays that the most targets list. Apps that publish no relay list post to such popular ones. */
function hubsOf({ targets, running, userRelays }: Situation): string[] {
  const counts = new Map(
    [...urlsOf(running.filter((other) => other.hasAnswered && isWorking(other)))].map((url) => [url, 0]),
  );
  for (const url of targets.flatMap(({ whereabouts }) => whereabouts?.relays ?? [])) {
    if (counts.has(url)) counts.set(url, counts.get(url)! + 1);
  }
  return [...counts]
    .filter(([url, count]) => count >= Math.max(HUB_AUTHORS, HUB_SHARE * targets.length) && !userRelays.includes(url))
    .sort(([, a], [, b]) => b - a)
    .slice(0, MOST_HUBS)
    .map(([url]) => url);
}

/** The chosen relays that must wait for a later turn, which are those that serve the fewest targets. */
function deferredAmong(chosen: string[][], { running, site }: Situation): Set<string> {
  const held = urlsOf(running);
  const answered = urlsOf(running.filter((other) => other.hasAnswered));
  const dialling = urlsOf(running.filter((other) => isWorking(other) && !answered.has(other.url)));
  const counts = new Map<string, number>();
  for (const url of chosen.flat())
    if (!held.has(url) && !site.open.has(url)) counts.set(url, (counts.get(url) ?? 0) + 1);
  const ranked = [...counts].sort(([, a], [, b]) => b - a).map(([url]) => url);
  return new Set(ranked.slice(Math.max(0, MOST_DIALLING - dialling.size)));
}

/**
 * Whether an author's relays have all run out of events before the window was full, and the remaining ones may have
 * more. Different counts show that some of them forget. Equal counts prove nothing if all of them are popular relays,
 * since those forget old events alike.
 */
function hasHoles({ field, value, filter, assignments }: Target, popular: string[]): boolean {
  const read = assignments.filter((other) => other.role === "routed" && isAnswered(other));
  if (field !== "authors" || filter.limit === undefined || read.some(({ position }) => position !== -Infinity))
    return false;
  const asked = assignments.filter((other) => other.role === "routed" && isWorking(other));
  if (read.length > 0 && asked.every((other) => isAnswered(other) && popular.includes(other.url))) return true;
  return new Set(read.map(({ events }) => events.filter(({ pubkey }) => pubkey === value).length)).size > 1;
}

export function chooseFor(situation: Situation): Choice {
  const { targets, running, userRelays, site } = situation;
  const isFeed = targets.length >= HUB_AUTHORS;
  const located = targets.filter((target) => target.whereabouts);
  const working = urlsOf(running.filter(isWorking));
  const held = urlsOf(running);
  const isUsable = (url: string): boolean => (working.has(url) || !held.has(url)) && situation.mayTry(url);
  const demands = located.map(({ filter, field, value, whereabouts, assignments }) => {
    const listed = whereabouts!.relays.filter((url) => admits(filter, url));
    return {
      candidates: listed.filter(isUsable),
      assigned: listed.filter((url) => assignments.some((other) => other.url === url && isWorking(other))),
      weight: field === "authors" ? situation.activity(value!) : 1,
    };
  });
  const countOthers = (urls: Set<string>): number => [...urls].filter((url) => !userRelays.includes(url)).length;
  // Targets whose lists are still being fetched keep their share of the connections.
  const share = Math.ceil((MOST_WORKING * located.length) / Math.max(1, targets.filter(({ field }) => field).length));
  const popular = [...userRelays, ...situation.hubs];
  const needsMore = !isFeed && located.some((target) => hasHoles(target, popular));
  const chosen = chooseRelays({
    demands,
    quality: situation.quality,
    redundancy: Math.max(situation.redundancy, needsMore ? REDUNDANCY_WITH_HOLES : 0),
    connected: new Set([...working, ...userRelays]),
    room: Math.min(share - countOthers(working), situation.isOnline ? Infinity : MOST_OPEN - countOthers(held)),
    open: site.open,
    dials: site.room,
  });
  const stranded = located.filter((_, i) => demands[i]!.assigned.length + chosen[i]!.length === 0);
  const unlisted = stranded.filter(({ field, whereabouts }) => field === "authors" && whereabouts!.list === "none");
  const deferred = deferredAmong(chosen, situation);
  const hubs = hubsOf(situation);
  const guesses = isFeed
    ? hubs
    : situation.hubs.filter((url) => isUsable(url) && (site.room > 0 || site.open.has(url)));
  return {
    hubs,
    routed: new Map([
      ...located.map((target, i): [Target, string[]] => [target, chosen[i]!.filter((url) => !deferred.has(url))]),
      ...unlisted.map((target): [Target, string[]] => [target, guesses]),
    ]),
    fallback: new Map(stranded.map((target) => [target, userRelays])),
  };
}

/** The assignments at the relays that have been silent for longest, once replacements need their connections. */
export function surplusOf(running: Assignment[], userRelays: string[]): Assignment[] {
  const others = running.filter(({ url }) => !userRelays.includes(url));
  const needed = urlsOf(others.filter((other) => other.role === "fixed" || isWorking(other)));
  const idle = others.filter(({ url }) => !needed.has(url)).sort((a, b) => a.heardAt - b.heardAt);
  const surplus = [...urlsOf(idle)].slice(0, Math.max(0, urlsOf(others).size - MOST_OPEN));
  return idle.filter(({ url }) => surplus.includes(url));
}
