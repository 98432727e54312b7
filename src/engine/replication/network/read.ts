/** One paged read of an assignment, from its relay into the store. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { reasonOf } from "../../relays/messages/failure.ts";
import { FORGED } from "../../relays/messages/verify.ts";
import { createIngest } from "../ingest.ts";
import type { Scope } from "../routing/directory.ts";
import type { Assignment } from "./assignment.ts";
import type { Network } from "./network.ts";
import type { Progress } from "./request.ts";
import { isSyncEvent } from "./sync-events.ts";

export interface Read {
  assignment: Assignment;
  progress: Progress;
  filter: Filter;
  signal: AbortSignal;
  /** Events that fail this test are not stored. */
  isWanted?(event: NostrEvent): boolean;
  /** Runs for each valid event, once the store has decided on it. */
  onEvent?(event: NostrEvent): void;
}

/** What one filter may take from one relay at a time. */
export const MOST_EVENTS = 20_000;

export const TRUNCATED = "The relay has over 20,000 matches. Set a limit.";

/** Resolves once the events are stored: to what went wrong, or else to undefined. */
export async function readIntoStore(network: Network, scope: Scope, read: Read): Promise<string | undefined> {
  const { pool, store } = network;
  const { assignment, progress, signal, isWanted = () => true, onEvent } = read;
  const { url } = assignment;
  const filter = (read.filter.limit ?? 0) > MOST_EVENTS ? { ...read.filter, limit: MOST_EVENTS } : read.filter;
  let [count, hasForged, isTruncated] = [0, false, false];
  const ingest = createIngest(network, url, onEvent, scope.viewer);

  async function receive(events: NostrEvent[]): Promise<void> {
    await progress.busy(ingest.take(events.filter(isWanted)));
    count += events.length;
    if (count < MOST_EVENTS || count === read.filter.limit) return;
    assignment.isTruncated = isTruncated = true;
    throw new Error(TRUNCATED);
  }

  const result = await pool.read(url, filter, receive, {
    identity: scope.identity,
    signal,
    verify: (events) => progress.busy(store.verify(events)),
    keeps: (event) => !isSyncEvent(event),
    onInvalid: () => void (hasForged = true),
    onPage: progress.heard,
  });
  assignment.isUnreachable = !result.complete && result.silent;
  const stored = ingest.stored().then(() => undefined, reasonOf);
  const failure = count > 0 ? await progress.busy(stored) : undefined;
  if (failure !== undefined || hasForged) return failure ?? FORGED;
  return result.complete || isTruncated ? undefined : result.reason;
}
