/** Starts the checkers, since Chrome's worker cannot start a thread. The worker closes this page when they are idle. */
const MOST_CHECKERS = 3;

// One core is left for the worker.
for (let i = 0; i < Math.min(MOST_CHECKERS, navigator.hardwareConcurrency - 1); i++) {
  new Worker(new URL("./thread.ts", import.meta.url), { type: "module" });
}
