import type { Delivery, NostrEvent } from "../../shared/api.ts";

export interface QueueState {
  /** Ids of the events that no relay of theirs has accepted yet. */
  unsent: string[];
  /** The latest failure or refusal. */
  error: string | null;
}

/** Events on their way to relays. It keeps them on disk, and retries each relay with backoff across restarts. */
export interface Outbox {
  /** Sends a public event to the user's relays, never as the user. Resolves within 5 s. */
  broadcast(event: NostrEvent): Promise<Delivery>;
  /**
   * Queues public events for one relay, never as the user, and resolves once they are on disk. One that the relay
   * refuses for good is dropped from the queue, and the refusal is kept as the queue's error.
   */
  forward(url: string, events: NostrEvent[]): Promise<void>;
  /** The queue of `forward` for a relay, or that of `broadcast` for null. */
  queue(url: string | null): Promise<QueueState>;
  /** Runs when the queue of `forward` for a relay has become empty. */
  onDrained(listener: (url: string) => void): void;
  /** Empties the queue of `forward` for a relay. */
  cancel(url: string): Promise<void>;
  /** Forgets backoff and refusals, and sends everything now. */
  retry(): Promise<void>;
  /** Picks up deliveries after the worker starts. */
  resume(): Promise<void>;
}
