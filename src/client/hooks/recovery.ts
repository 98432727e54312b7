/** When a synced hook tries again by itself. The provider pushes neither a delivery nor the end of a fault. */

export const RECHECK_MS = 2000;

/** These end without a reload: the user sets or unlocks a key, or a relay comes back. */
const KEY_ERRORS = new Set(["SignerNotSet", "SignerLocked"]);
const REFUSAL_PAUSE_MS = 60_000;

/** Whether the error is over once `getStatus()` says `ready`. */
export const awaitsKey = (error: Error | undefined): boolean => KEY_ERRORS.has(error?.name ?? "");

export interface FailedRead {
  error: Error;
  /** How long ago the last try failed, and how many have in a row. */
  agoMs: number;
  failures: number;
  /** The watch is still open. With `PermissionDenied`, that means that the user has yet to answer. */
  watching: boolean;
}

export function shouldReadAgain({ error, agoMs, failures, watching }: FailedRead): boolean {
  if (error.name === "PermissionDenied") return watching;
  // Each try may prompt a user who has just said no.
  if (error.name === "SigningFailed") return agoMs >= REFUSAL_PAUSE_MS * 2 ** (failures - 1);
  return error.name === "Offline" || awaitsKey(error);
}

export interface ReadFault {
  readonly error: Error | undefined;
  fail(error: Error): void;
  clear(): void;
  /** Whether to read again, or undefined if the last read did not fail. */
  isDue(watching: boolean): boolean | undefined;
}

export function createReadFault(): ReadFault {
  let error: Error | undefined;
  let failedAt = 0;
  let failures = 0;
  return {
    get error(): Error | undefined {
      return error;
    },
    fail(next) {
      // The same failure again must not look like a change to React.
      if (String(next) !== String(error)) [error, failures] = [next, 0];
      // A read and its watch fail together, and count once.
      if (failures === 0 || Date.now() - failedAt >= RECHECK_MS) failures++;
      failedAt = Date.now();
    },
    clear: () => (error = undefined),
    isDue: (watching) => error && shouldReadAgain({ error, agoMs: Date.now() - failedAt, failures, watching }),
  };
}
