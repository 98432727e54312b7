/** The events that wait in the publish queue, as a backup saves and restores them. */
export interface BroadcastCalls {
  /** A page of versioned JSON. Ask for the next one with `next`, until that is null. */
  dump(after?: string): Promise<{ text: string; count: number; next: string | null }>;
  /** Queues a page's events again for the same relays, and resolves to their number. The call is idempotent. */
  restore(text: string): Promise<number>;
}
