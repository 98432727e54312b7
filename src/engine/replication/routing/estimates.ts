/** What has been observed of relays and authors, and the estimates that the router uses (Thompson sampling). All pure. */

/** The counts are weighted, and fade with time. */
export interface RelayStatistics {
  /** Requests that it answered, and that it failed, refused or left unanswered. */
  answered: number;
  failed: number;
  failuresInARow: number;
  /** A moving average of the time to its first answer, including the connection. */
  latencyMs: number | null;
  /** Of the events that it should have had, as the other relays showed, those that it sent and those that it did not. */
  delivered: number;
  missed: number;
  /** When it last answered or failed, in milliseconds since the epoch. */
  at: number;
}

export type Observation =
  | { type: "answered"; latencyMs: number }
  | { type: "failed" }
  | { type: "delivery"; delivered: number; expected: number };

export const NO_STATISTICS: RelayStatistics = {
  answered: 0,
  failed: 0,
  failuresInARow: 0,
  latencyMs: null,
  delivered: 0,
  missed: 0,
  at: 0,
};

const [MINUTE, DAY] = [60_000, 86_400_000];
const HALF_LIFE_MS = 14 * DAY;
/** A relay that is up or down tends to stay so, and so one request says much about the next. */
const REQUEST_WEIGHT = 8;
/** The events of one answer are not independent trials, so they count as this many at most. */
const DELIVERY_WEIGHT = 10;
/** Bounds the evidence, so that a relay that changes is noticed within a few requests. */
const MOST_WEIGHT = 60;
/** The beta priors. About two thirds of listed relays answer, and those have most of what they should. */
const [REACH_PRIOR, DELIVERY_PRIOR] = [[4, 2] as const, [8, 2] as const];
/** A relay with this latency is worth half as much as an instant one. */
const HALVING_LATENCY_MS = 4000;
const UNKNOWN_LATENCY_MS = 500;
/** After a failure a relay is a last resort for a while, which grows with each failure in a row. */
const [FIRST_REST_MS, LONGEST_REST_MS] = [10 * MINUTE, 2 * DAY];
const RESTING_FACTOR = 0.04;

function faded(statistics: RelayStatistics, now: number): RelayStatistics {
  const kept = 0.5 ** (Math.max(0, now - statistics.at) / HALF_LIFE_MS);
  const { answered, failed, delivered, missed } = statistics;
  return {
    ...statistics,
    answered: answered * kept,
    failed: failed * kept,
    delivered: delivered * kept,
    missed: missed * kept,
  };
}

function bounded(good: number, bad: number): [number, number] {
  const scale = Math.min(1, MOST_WEIGHT / (good + bad));
  return [good * scale, bad * scale];
}

export function observe(before: RelayStatistics, observation: Observation, now: number): RelayStatistics {
  if (observation.type === "delivery") {
    if (observation.expected === 0) return before;
    const weight = Math.min(observation.expected, DELIVERY_WEIGHT);
    const share = observation.delivered / observation.expected;
    const [delivered, missed] = bounded(before.delivered + weight * share, before.missed + weight * (1 - share));
    return { ...before, delivered, missed };
  }
  const current = { ...faded(before, now), at: now };
  if (observation.type === "failed") {
    const [answered, failed] = bounded(current.answered, current.failed + REQUEST_WEIGHT);
    return { ...current, answered, failed, failuresInARow: current.failuresInARow + 1 };
  }
  const [answered, failed] = bounded(current.answered + REQUEST_WEIGHT, current.failed);
  const latencyMs = Math.round(0.7 * (current.latencyMs ?? observation.latencyMs) + 0.3 * observation.latencyMs);
  return { ...current, answered, failed, latencyMs, failuresInARow: 0 };
}

/** Marsaglia and Tsang's method, for a shape of 1 or more. */
function sampleGamma(shape: number, random: () => number): number {
  const d = shape - 1 / 3;
  for (;;) {
    const normal = Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
    const v = (1 + normal / Math.sqrt(9 * d)) ** 3;
    if (v > 0 && Math.log(1 - random()) < normal ** 2 / 2 + d - d * v + d * Math.log(v)) return d * v;
  }
}

function sampleBeta(alpha: number, beta: number, random: () => number): number {
  const x = sampleGamma(alpha, random);
  return x / (x + sampleGamma(beta, random));
}

/** A random draw of the chance that the relay delivers in good time. The less is known of it, the more draws vary. */
export function drawQuality(statistics: RelayStatistics, now: number, random: () => number): number {
  const { answered, failed, delivered, missed, latencyMs, failuresInARow, at } = faded(statistics, now);
  const reach = sampleBeta(REACH_PRIOR[0] + answered, REACH_PRIOR[1] + failed, random);
  const delivery = sampleBeta(DELIVERY_PRIOR[0] + delivered, DELIVERY_PRIOR[1] + missed, random);
  const speed = 1 / (1 + (latencyMs ?? UNKNOWN_LATENCY_MS) / HALVING_LATENCY_MS);
  const restMs = failuresInARow === 0 ? 0 : Math.min(LONGEST_REST_MS, FIRST_REST_MS * 4 ** (failuresInARow - 1));
  return reach * delivery * speed * (Math.abs(now - at) < restMs ? RESTING_FACTOR : 1);
}

/** How many events of recent feeds were one author's, and how many an average author's were. */
export type Activity = [events: number, expected: number];

const ACTIVITY_KEPT = 0.7;

export const observeActivity = ([events, expected]: Activity = [0, 0], seen: Activity): Activity => [
  events * ACTIVITY_KEPT + seen[0],
  expected * ACTIVITY_KEPT + seen[1],
];

/** The mean of a gamma-Poisson model. An author who has never been read counts as average, and so gets a turn. */
export const activityOf = ([events, expected]: Activity = [0, 0]): number => (events + 0.5) / (expected + 0.5);
