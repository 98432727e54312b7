/** What a key's data still needs after the user's relays have changed. */

/** A relay that has yet to be read in full. */
export interface Source {
  url: string;
  /** When it is given up, in milliseconds. */
  until: number;
}

/** Stored for each key. */
export interface MovePlan {
  version: 1;
  /** The user's relays when the key was last in use. */
  known: string[];
  sources: Source[];
  /** The relays to fill. */
  targets: string[];
  /** What this device holds has yet to be queued for them. */
  fromDevice: boolean;
  /** Passes in a row that left a source unread. */
  failures: number;
  /** How many items were queued for each relay, and when. */
  queued: Record<string, { total: number; at: number }>;
}

const SOURCE_MS = 7 * 86_400_000;

export const firstPlan = (known: string[]): MovePlan => {
  return { version: 1, known, sources: [], targets: [], fromDevice: false, failures: 0, queued: {} };
};

/** A new relay is filled from all the others, and one that has gone is read once more. */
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
