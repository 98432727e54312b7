/** Turns what happens in one request into statistics: which relays answered, how soon, and with how much. */
import type { Filter } from "../../../shared/api.ts";
import { isPersonal } from "../../protocol/personal.ts";
import type { Scope } from "../routing/directory.ts";
import { asksForReplaceable, isAnswered, type Assignment, type Sighting, type Target } from "./assignment.ts";
import type { Network } from "./network.ts";

export interface Observer {
  answered(assignment: Assignment): void;
  failed(assignment: Assignment): void;
  /** Measures each complete answer against the other relays' answers for the same authors, once. */
  compare(assignments: Assignment[]): void;
}

/** The time of each event, by author and id. */
type TimesByAuthor = Map<string, Map<string, number>>;

const OFFLINE_MS = 3000;
/** A filter with fewer authors says little about how they compare. */
const FEWEST_FEED_AUTHORS = 20;

/** A relay's share of the events that the others show it should have had. An answer cut by `limit` owes no older ones. */
function deliveryOf(assignment: Assignment, byAuthor: TimesByAuthor): { delivered: number; expected: number } {
  const { position = -Infinity, events } = assignment;
  const sent = new Set(events.map(({ id }) => id));
  const owed = ownTargets(assignment)
    .flatMap(({ value }) => [...(byAuthor.get(value!) ?? [])])
    .filter(([, time]) => time > position);
  return { expected: owed.length, delivered: owed.filter(([id]) => sent.has(id)).length };
}

/** Those of its targets that list its relay. */
const ownTargets = ({ url, targets }: Assignment): Target[] =>
  targets.filter(({ whereabouts }) => whereabouts?.relays.includes(url));

function timesByAuthor(events: Sighting[]): TimesByAuthor {
  const byAuthor = new Map<string, Map<string, number>>();
  for (const { id, pubkey, created_at } of events) {
    byAuthor.set(pubkey, (byAuthor.get(pubkey) ?? new Map<string, number>()).set(id, created_at));
  }
  return byAuthor;
}

export function createObserver({ platform, statistics }: Network, { routing }: Scope): Observer {
  /** What was last recorded of each relay, so that its several assignments count once. */
  const outcomes = new Map<string, "answered" | "failed">();
  /** Failures are held back until some relay answers, since the device may simply be offline. */
  const suspects = new Set<string>();
  const compared = new WeakSet<Assignment | Target>();
  const firstAskedAt = platform.clock.now();
  let isOnline = false;

  function blameSuspects(): void {
    for (const url of suspects) {
      if (!outcomes.has(url)) statistics.record(url, { type: "failed" });
      outcomes.set(url, outcomes.get(url) ?? "failed");
    }
    suspects.clear();
  }

  /** Records each author's part of the window, if one of the author's own relays was read. */
  function recordActivity({ authors, limit = Infinity }: Filter, read: Target[], byAuthor: TimesByAuthor): void {
    const times = [...byAuthor.values()].flatMap((own) => [...own.values()]).sort((a, b) => b - a);
    if (authors!.length < FEWEST_FEED_AUTHORS || times.length === 0) return;
    const size = Math.min(limit, times.length);
    for (const target of read) {
      if (compared.has(target)) continue;
      compared.add(target);
      const own = [...(byAuthor.get(target.value!)?.values() ?? [])].filter((time) => time >= times[size - 1]!);
      statistics.recordActivity(target.value!, [own.length, size / authors!.length]);
    }
  }

  return {
    answered({ url, startedAt }) {
      if (!routing || outcomes.get(url) === "answered") return;
      statistics.record(url, { type: "answered", latencyMs: platform.clock.now() - startedAt });
      outcomes.set(url, "answered");
      // After a long silence of all relays, those that failed meanwhile were probably not at fault.
      if (!isOnline && platform.clock.now() - firstAskedAt > OFFLINE_MS) suspects.clear();
      isOnline = true;
      blameSuspects();
    },
    failed({ url, filter }) {
      // A relay that keeps messages from strangers may serve everything else.
      if (!routing || filter.kinds?.some((kind) => isPersonal({ kind, tags: [] }))) return;
      suspects.add(url);
      if (isOnline) blameSuspects();
    },
    compare(assignments) {
      const byAuthors = assignments.filter((other) => other.targets[0]!.field === "authors" && isAnswered(other));
      const fresh = byAuthors.filter((other) => other.role === "routed" && !compared.has(other));
      for (const filter of new Set(fresh.map(({ targets }) => targets[0]!.filter))) {
        const isOfFilter = ({ targets }: Assignment): boolean => targets[0]!.filter === filter;
        const byAuthor = timesByAuthor(byAuthors.filter(isOfFilter).flatMap(({ events }) => events));
        const isFeed = !asksForReplaceable(filter);
        if (isFeed) recordActivity(filter, fresh.filter(isOfFilter).flatMap(ownTargets), byAuthor);
        for (const assignment of fresh.filter(isOfFilter)) {
          compared.add(assignment);
          statistics.record(assignment.url, { type: "delivery", ...deliveryOf(assignment, byAuthor) });
        }
      }
    },
  };
}
