import { useEffect, useState } from "preact/hooks";

const TICK_MS = 30_000;

/** The time, for a component that shows ages. It draws again often enough to keep them true. */
export function useNow(): number {
  const [, tick] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => tick(Date.now()), TICK_MS);
    return () => clearInterval(timer);
  }, []);
  return Date.now();
}
