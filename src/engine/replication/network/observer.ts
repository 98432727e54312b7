/** Turns what happens in one request into statistics: which relays answered, how soon, and with how much. */
import { isPersonal } from "../../protocol/personal.ts";
import type { Scope } from "../routing/directory.ts";
import { isAnswered, type Assignment, type Sighting } from "./assignment.ts";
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

/** A relay's share of the events that the others show it should have had. An answer cut by `limit` owes no older ones. */
function deliveryOf(
  { targets, filter, events }: Assignment,
  byAuthor: TimesByAuthor,
): { delivered: number; expected: number } {
  const isCut = events.length >= (filter.limit ?? Infinity);
  const oldest = isCut ? events.reduce((time, { created_at }) => Math.min(time, created_at), Infinity) : -Infinity;
  const sent = new Set(events.map(({ id }) => id));
  const owed = targets.flatMap(({ value }) => [...(byAuthor.get(value!) ?? [])]).filter(([, time]) => time > oldest);
  return { expected: owed.length, delivered: owed.filter(([id]) => sent.has(id)).length };
}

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
  const compared = new WeakSet<Assignment>();
  const firstAskedAt = platform.clock.now();
  let isOnline = false;

  function blameSuspects(): void {
    for (const url of suspects) {
      if (!outcomes.has(url)) statistics.record(url, { type: "failed" });
      outcomes.set(url, outcomes.get(url) ?? "failed");
    }
    suspects.clear();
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
        for (const assignment of fresh.filter(isOfFilter)) {
          compared.add(assignment);
          statistics.record(assignment.url, { type: "delivery", ...deliveryOf(assignment, byAuthor) });
        }
      }
    },
  };
}
