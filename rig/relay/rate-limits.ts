/** The ways in which relay programs count requests. Each limiter counts a hit, and says whether it is over. */
export type RateLimiter = (key: string) => boolean;

/** khatru: a budget, of which `refill` comes back at each tick. A refused hit costs nothing. */
export function tokenBucket(now: () => number, budget: number, refill: number, tickMs: number): RateLimiter {
  const start = now();
  const spent = new Map<string, { count: number; tick: number }>();
  return (key) => {
    const tick = Math.floor((now() - start) / tickMs);
    const last = spent.get(key) ?? { count: 0, tick };
    const count = Math.max(0, last.count - (tick - last.tick) * refill);
    spent.set(key, { count: Math.min(count + 1, budget), tick });
    return count >= budget;
  };
}

/** nostream: a count that halves each period, and is forgotten after an idle one. A refused hit counts too. */
export function decayingCount(now: () => number, rate: number, periodMs: number): RateLimiter {
  const counts = new Map<string, { count: number; at: number }>();
  return (key) => {
    const last = counts.get(key) ?? { count: 0, at: now() };
    const periods = (now() - last.at) / periodMs;
    const count = 1 + (periods >= 1 ? 0 : last.count * 2 ** -periods);
    counts.set(key, { count, at: now() });
    return count > rate;
  };
}

/** nostr-rs-relay: a minute's quota at once, and then evenly. Gives the milliseconds that a hit must wait. */
export function throttle(now: () => number, perMinute: number): () => number {
  const gap = 60_000 / perMinute;
  let paidUntil = -Infinity;
  return () => {
    paidUntil = Math.max(paidUntil, now()) + gap;
    return Math.max(0, Math.ceil(paidUntil - 60_000 - now()));
  };
}
