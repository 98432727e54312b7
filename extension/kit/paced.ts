export interface Paced {
  /** Requests a run. Requests made during a run or the pause after it are coalesced into one more run. */
  request(): void;
  /** Requests a run, and skips the pause. */
  hurry(): void;
  stop(): void;
}

/** The pause after a run is this many times the run's length, so slow work takes a small share of the worker's time. */
const REST_FACTOR = 9;
const LONGEST_REST_MS = 10_000;

/**
 * Throttles a task that never rejects. Runs never overlap, and with a `gapMs` above 0 there is a pause between them.
 */
export function paced(run: () => Promise<void>, gapMs: number): Paced {
  let state: "idle" | "running" | "resting" | "stopped" = "idle";
  let wanted = false;
  let hurried = false;
  let rest: ReturnType<typeof setTimeout> | undefined;

  function next(): void {
    state = wanted ? "running" : "idle";
    if (!wanted) return;
    wanted = hurried = false;
    const started = Date.now();
    void run().then(() => {
      if (state === "stopped") return;
      if (hurried || gapMs === 0) return next();
      state = "resting";
      rest = setTimeout(next, Math.max(gapMs, Math.min((Date.now() - started) * REST_FACTOR, LONGEST_REST_MS)));
    });
  }

  return {
    request() {
      wanted = true;
      if (state === "idle") next();
    },
    hurry() {
      wanted = hurried = true;
      clearTimeout(rest);
      if (state === "idle" || state === "resting") next();
    },
    stop() {
      state = "stopped";
      clearTimeout(rest);
    },
  };
}
