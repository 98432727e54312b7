/** Judges the end of a simulated run by what its pages were told, with no knowledge of stamps or formats. */

export interface Attempt {
  /** A category, or a key of the map. */
  place: string;
  /** Undefined for a deletion. Each value is written once. */
  value: string | undefined;
  /** The value is gone by the end of the run. */
  expires?: boolean;
  startedAt: number;
  endedAt?: number;
  /** The page was told that the write is safe, and no disk that held its only copy was wiped. */
  promised?: "synced" | "pending";
  /** The writes to the place that its device had made or shown before this one began. */
  after: Set<Attempt>;
}

/** What is wrong with `final` as the last value of a place, if anything. */
export function verdict(attempts: Attempt[], final: string | undefined, skewMs: number): string | undefined {
  const promised = attempts.filter((attempt) => attempt.promised);
  const sources = attempts.filter(({ value, expires }) => (expires ? undefined : value) === final);
  if (final === undefined && promised.length === 0) return undefined;
  if (sources.length === 0)
    return final === undefined ? "an acknowledged write was lost" : "the value was never written, or has expired";
  const beats = (later: Attempt, source: Attempt) =>
    later.after.has(source) || later.startedAt > (source.endedAt ?? Infinity) + skewMs;
  if (sources.some((source) => !promised.some((later) => beats(later, source)))) return undefined;
  return "an acknowledged write lost to an earlier one";
}
