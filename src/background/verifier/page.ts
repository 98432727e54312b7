/** Starts the verifiers, since Chrome's worker cannot start a thread. The worker closes this page when they are idle. */
const MOST_THREADS = 3;

// One core is left for the worker.
for (let i = 0; i < Math.min(MOST_THREADS, navigator.hardwareConcurrency - 1); i++) {
  new Worker(new URL("./thread.ts", import.meta.url), { type: "module" });
}
