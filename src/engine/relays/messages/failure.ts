/** Why a request to a relay failed. The message is shown to the user, and may be the relay's own words. */
export class Failure extends Error {
  readonly kind:
    | "unreachable"
    | "timeout"
    /** The socket was open, and closed. */
    | "dropped"
    | "refused"
    /** The client has too many requests or subscriptions for now. */
    | "rate-limited"
    /** The relay refused the log-in. */
    | "auth"
    /** The signer did not sign the log-in. */
    | "unsigned"
    | "misbehaving"
    | "cancelled";

  constructor(kind: Failure["kind"], message: string) {
    super(message);
    this.kind = kind;
  }
}

export const reasonOf = (error: unknown): string => (error instanceof Error ? error.message : "The request failed.");

export const isRefusal = (error: unknown, words: RegExp): boolean =>
  error instanceof Failure && error.kind === "refused" && words.test(error.message);

export const isSilence = (error: unknown): boolean =>
  error instanceof Failure && ["unreachable", "timeout", "dropped"].includes(error.kind);

export const cancelled = (): Failure => new Failure("cancelled", "The request was cancelled.");

/** Rejects as soon as the signal is aborted. The work itself goes on. */
export function unlessCancelled<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(cancelled());
    signal.addEventListener("abort", abort);
    void work.then(resolve, reject).then(() => signal.removeEventListener("abort", abort));
    if (signal.aborted) abort();
  });
}
