/** Timeouts for calls on the store, so that a call waits neither for a permission prompt nor long for a stuck store. */
import { LarderError } from "../shared/errors.ts";
import type { AnyProvider } from "./nip-db.ts";

/** Why the wait was abandoned. The call itself continues, and so does the permission prompt if there is one. */
export type Skip = "unasked" | "overdue";
export type Outcome<T> = { value: T; skipped?: undefined } | { value?: undefined; skipped: Skip };

/**
 * The timeout when relays can answer instead. NDK allows cache and relays 10 s together, and then reports no such
 * event.
 */
export const CACHE_WAIT_MS = 3000;
/** The timeout when only the store can answer. The wait ends sooner if the store stops responding. */
export const FINAL_WAIT_MS = 60_000;
/** A store that answers nothing for this long is stuck. */
const SILENCE_MS = 3000;
/** The timeout for later calls on a stuck store, until it answers one (a circuit breaker). */
const STUCK_WAIT_MS = 250;

export const overdueError = (): LarderError =>
  new LarderError("StorageFailed", "The event store is not responding. Try again, or reload the page.");

interface Health {
  answers: number;
  stuck: boolean;
  /** Calls that start together share one `access()` check and one probe. */
  unasked?: Promise<boolean>;
  probedAt: number;
}

const healths = new WeakMap<AnyProvider, Health>();

async function isUnasked(db: AnyProvider): Promise<boolean> {
  try {
    return (await db.access?.()) === "unasked";
  } catch {
    // The call itself will fail with the same error.
    return false;
  }
}

/** A health check: the cheapest call that reaches the store. It distinguishes a slow read from a stuck store. */
const probe = async (db: AnyProvider): Promise<unknown> => db.count([{ ids: ["0".repeat(64)] }]);

export function withDeadline<T>(db: AnyProvider, call: Promise<T>, limitMs = CACHE_WAIT_MS): Promise<Outcome<T>> {
  const health = healths.get(db) ?? { answers: 0, stuck: false, probedAt: -Infinity };
  healths.set(db, health);

  function answered(): void {
    health.answers++;
    health.stuck = false;
  }

  return new Promise((resolve, reject) => {
    let timer: ReturnType<typeof setTimeout>;

    function finish(outcome: Outcome<T>): void {
      clearTimeout(timer);
      resolve(outcome);
    }

    function wait(waitedMs: number): void {
      const periodMs = health.stuck ? STUCK_WAIT_MS : SILENCE_MS;
      const { answers } = health;
      timer = setTimeout(() => {
        if (Math.abs(Date.now() - health.probedAt) >= periodMs / 4) {
          health.probedAt = Date.now();
          probe(db).then(answered, () => {});
        }
        timer = setTimeout(() => {
          health.stuck = health.answers === answers;
          if (health.stuck || waitedMs + periodMs >= limitMs) finish({ skipped: "overdue" });
          else wait(waitedMs + periodMs);
        }, periodMs / 2);
      }, periodMs / 2);
    }

    wait(0);
    call.then(
      (value) => (answered(), finish({ value })),
      (error: unknown) => (clearTimeout(timer), reject(error)),
    );
    health.unasked ??= isUnasked(db).finally(() => (health.unasked = undefined));
    void health.unasked.then((unasked) => unasked && finish({ skipped: "unasked" }));
  });
}
