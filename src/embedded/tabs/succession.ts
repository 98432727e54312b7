/** The rules by which the workers of one site agree on which of them runs the engine. */

export interface Release {
  /** The package's version. */
  version: string;
  protocol: number;
}

/** What a worker does about the leader that it hears of. */
export function stanceToward(leader: Release, own: Release): "replace" | "follow" | "give up" {
  // The newer engine can open what the older wrote, and not the other way round.
  const order = own.protocol - leader.protocol || own.version.localeCompare(leader.version, "en", { numeric: true });
  if (order > 0) return "replace";
  return own.protocol === leader.protocol ? "follow" : "give up";
}

export const PING_MS = 400;

/**
 * How many pings a leader may leave unanswered. It doubles with each leader in a row that was replaced for silence, or
 * on a slow device two workers would take one long task from each other for ever.
 */
export const mostUnanswered = (takeovers: number): number => 4 * 2 ** Math.min(takeovers, 5);
