export interface RelayHealth {
  url: string;
  /** Idle sockets are closed, so false does not indicate a problem. */
  connected: boolean;
  /** Whether the relay answered its latest request. It is null until a request or a `check` has shown this. */
  answers: boolean | null;
  lastSeenAt: number | null;
  /** The latest failure, until the relay works again. `detail` may be the relay's own words. */
  error: { kind: "unreachable" | "timeout" | "refused" | "auth" | "misbehaving"; detail: string; at: number } | null;
  /** The relay's latest NOTICE. */
  notice: string | null;
}

export interface RelayCalls {
  list(): Promise<RelayHealth[]>;
  /**
   * Adds a relay from an address as people type it, and resolves to the normalised URL. Rejects with `InvalidRelay`.
   */
  add(url: string): Promise<string>;
  /** Sends the relay a request that matches nothing, and says whether it answered within 5 s. */
  check(url: string): Promise<boolean>;
  remove(url: string): Promise<void>;
  /** Forgets the backoff and the latest error, and starts a `check`. */
  retry(url: string): Promise<void>;
}
