/** The rules by which the workers of one site agree on which of them runs the engine. */

export interface Release {
  /** The package's version. */
  version: string;
  protocol: number;
}

export interface Leader extends Release {
  id: string;
  /** When it began to lead. */
  since: number;
  /** How many leaders in a row before it were replaced for their silence. */
  takeovers: number;
}

const byRelease = (a: Release, b: Release): number =>
  a.protocol - b.protocol || a.version.localeCompare(b.version, "en", { numeric: true });

/** What a worker does about the leader that it hears of. The newer engine can open what the older wrote, and not the other way round. */
export function stanceToward(leader: Release, own: Release): "replace" | "follow" | "give up" {
  if (byRelease(own, leader) > 0) return "replace";
  return own.protocol === leader.protocol ? "follow" : "give up";
}

/** Of two leaders that hear of each other, whether the first stays. The later one has likely fenced the earlier off. */
export const prevails = (a: Leader, b: Leader): boolean =>
  (byRelease(a, b) || a.since - b.since || Number(a.id > b.id)) > 0;

export const PING_MS = 400;

/**
 * How many pings a leader may leave unanswered. It doubles with each takeover, or on a slow device two workers would
 * take one long task from each other for ever.
 */
export const mostUnanswered = (takeovers: number): number => 4 * 2 ** Math.min(takeovers, 5);
