/** What remains to be done for one key's data after its relays have changed. These are pure functions. */
import type { FormerRelay } from "../../relays/contract.ts";

/** A relay that has not yet been read completely. */
export interface Source {
  url: string;
  /** When it is given up, in milliseconds. */
  until: number;
  /** Why the latest attempt to read it failed. */
  error?: string;
}

/** Stored for each key. */
export interface MovePlan {
  version: 1;
  /** The key's relays when it was last in use. */
  known: string[];
  sources: Source[];
  /** The relays to fill. */
  targets: string[];
  /** This device's own copies have not yet been queued for the targets. */
  fromDevice: boolean;
  /** Passes in a row that left a source unread. */
  failures: number;
  /** How many items were queued for each relay, and when. */
  queued: Record<string, { total: number; at: number }>;
}

export const SOURCE_MS = 7 * 86_400_000;

/** A key that is new to this device may have data on relays that were removed before the key was first used. */
export function firstPlan(known: string[], former: FormerRelay[]): MovePlan {
  const sources = former.map(({ url, removedAt }) => ({ url, until: removedAt + SOURCE_MS }));
  return { version: 1, known, sources, targets: [], fromDevice: false, failures: 0, queued: {} };
}

/** A new relay is filled from all the others, and a removed relay is read one last time. */
export function replanned(plan: MovePlan, present: string[], now: number): MovePlan {
  const added = present.filter((url) => !plan.known.includes(url));
  const toRead = added.length > 0 ? plan.known : plan.known.filter((url) => !present.includes(url));
  const sources = [
    ...plan.sources.filter(({ url, until }) => until > now && !toRead.includes(url)),
    ...toRead.map((url) => ({ url, until: now + SOURCE_MS })),
  ];
  const fromDevice = plan.fromDevice || added.length > 0;
  const targets = [...new Set([...plan.targets, ...added])].filter((url) => present.includes(url));
  return {
    ...plan,
    known: present,
    sources: sources.filter(({ url }) => targets.length > 0 || !present.includes(url)),
    targets: sources.length > 0 || fromDevice ? targets : [],
    fromDevice,
    failures: toRead.length > 0 ? 0 : plan.failures,
    queued: Object.fromEntries(Object.entries(plan.queued).filter(([url]) => present.includes(url))),
  };
}

/**
 * The relays that must answer before a read may conclude that something is absent. A removed relay always must. One that
 * is still listed must only while no other old relay has been read, because the new ones are empty until then. If it
 * has never answered this device, it counts as any other unreachable relay does.
 */
export function requiredSources({ known, sources, targets }: MovePlan, everSeen: (url: string) => boolean): string[] {
  const unread = sources.map(({ url }) => url);
  const isOneRead = known.some((url) => !targets.includes(url) && !unread.includes(url));
  return unread.filter((url) => !known.includes(url) || (!isOneRead && everSeen(url)));
}
