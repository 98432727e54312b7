export interface RelayHealth {
  url: string;
  /** Sockets close when nothing needs them, so false is no fault. */
  connected: boolean;
  /** Whether the relay answered its latest request. It is null until the first check has ended. */
  answers: boolean | null;
  lastSeenAt: number | null;
  /** The latest failure, until the relay works again. `detail` may be the relay's own words. */
  error: { kind: "unreachable" | "timeout" | "refused" | "auth" | "misbehaving"; detail: string; at: number } | null;
  /** The relay's latest NOTICE. */
  notice: string | null;
}

export interface RelayCalls {
  list(): Promise<RelayHealth[]>;
  /** Takes an address as people type it, and resolves to the normal form. Rejects with `InvalidRelay`. */
  add(url: string): Promise<string>;
  remove(url: string): Promise<void>;
  /** Forgets the backoff and connects now. */
  retry(url: string): Promise<void>;
}
