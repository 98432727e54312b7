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
  /** How many consecutive leaders before this one were replaced because they did not answer pings. */
  takeovers: number;
}

const byRelease = (a: Release, b: Release): number =>
  a.protocol - b.protocol || a.version.localeCompare(b.version, "en", { numeric: true });

/**
 * Decides how a worker responds to a leader's announcement. The newer release takes over, because a newer engine can
 * open an older one's data but not the reverse.
 */
export function responseTo(leader: Release, own: Release): "replace" | "follow" | "give up" {
  if (byRelease(own, leader) > 0) return "replace";
  return own.protocol === leader.protocol ? "follow" : "give up";
}

/**
 * Whether the first of two simultaneous leaders stays. Within one release the later one wins, because it has probably
 * revoked the earlier one's fencing token.
 */
export const outranks = (a: Leader, b: Leader): boolean =>
  (byRelease(a, b) || a.since - b.since || Number(a.id > b.id)) > 0;

export const PING_MS = 400;

/**
 * How many pings a leader may leave unanswered. The number doubles with each takeover. Otherwise, on a slow device, two
 * workers could keep deposing each other during the same long task.
 */
export const mostUnanswered = (takeovers: number): number => 4 * 2 ** Math.min(takeovers, 5);
