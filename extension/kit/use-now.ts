import { useEffect, useState } from "preact/hooks";

const TICK_MS = 30_000;

/** Returns the current time, and re-renders often enough to keep relative times such as "5 minutes ago" correct. */
export function useNow(): number {
  const [, tick] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => tick(Date.now()), TICK_MS);
    return () => clearInterval(timer);
  }, []);
  return Date.now();
}
