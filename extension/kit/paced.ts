export interface Paced {
  /** Asks for a run. Requests made while one runs or rests become one more run. */
  request(): void;
  /** Asks for a run, and cuts the rest short. */
  hurry(): void;
  stop(): void;
}

/** After a run comes a rest this many times as long, so slow work takes a small share of the worker's time. */
const REST_FACTOR = 9;
const LONGEST_REST_MS = 10_000;

/** Runs a task that never rejects, one run at a time. With a `gapMs` above 0 it rests between runs. */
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
