/** One job on one relay: by NIP-77 where the relay has it, and otherwise page by page. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import type { Position } from "../../../shared/dashboard/events.ts";
import { matcher, parseFilter } from "../../protocol/filter.ts";
import type { ReadOptions, RequestOptions } from "../../relays/contract.ts";
import { createIngest, FORGED } from "../ingest.ts";
import { reasonOf } from "../../relays/failure.ts";
import type { Services } from "../services.ts";
import { groupsOf, type Job } from "./jobs.ts";

export interface Download extends RequestOptions {
  url: string;
  job: Job;
  /** The span that a paged read covers. NIP-77 always covers everything. */
  span: Pick<Filter, "since" | "until">;
  /** What the relay had last time that the store does not keep. NIP-77 counts these as ours. */
  passedOver: Position[];
  /** An event is new to the store. */
  onReceived(): void;
  /** Every match later than `until` is stored. */
  onCheckpoint(until: number): void;
}

export interface Downloaded {
  passedOver: Position[];
  /** Ids of stored matches that the relay does not have. Absent unless the download was complete. */
  lacking?(): Promise<string[]>;
  error?: string;
}

const IDS_A_REQUEST = 500;
const MOST_PASSED_OVER = 100_000;
const LASTING = /^(?:superseded|deleted|expired):/;

export async function download(services: Services, request: Download): Promise<Downloaded> {
  const { pool, store } = services;
  const { url, job, span, identity, signal } = request;
  const passedOver = new Map(request.passedOver.map((position) => [position.id, position]));
  const matches = matcher(job.filter);
  const seen = new Set<string>();
  let error: string | undefined;

  function passOver({ id, created_at }: NostrEvent): void {
    if (passedOver.size < MOST_PASSED_OVER) passedOver.set(id, { id, created_at });
  }

  const ingest = createIngest(services, url, (event, { reason }) => {
    if (reason === undefined) request.onReceived();
    else if (LASTING.test(reason)) passOver(event);
    else if (reason.startsWith("invalid:")) error ??= FORGED;
  });

  function receive(events: NostrEvent[]): Promise<void> {
    const wanted: NostrEvent[] = [];
    for (const event of events) {
      seen.add(event.id);
      // A relay could name any id as a match.
      if (matches(event) && !job.unwanted.includes(event.kind)) wanted.push(event);
      else passOver(event);
    }
    return ingest.take(wanted);
  }

  async function read(filter: Filter, options: ReadOptions = {}): Promise<void> {
    const result = await pool.read(url, filter, receive, { identity, signal, ...options });
    if (!result.complete) throw new Error(result.reason);
  }

  async function ours(): Promise<Position[]> {
    const stored = await store.positions(parseFilter(job.filter));
    // What was superseded in a store that has since been cleared is wanted again.
    if (stored.length === 0) passedOver.clear();
    for (const { id } of stored) passedOver.delete(id);
    return [...stored, ...passedOver.values()];
  }

  async function transfer(): Promise<Downloaded["lacking"]> {
    const difference = await pool.reconcile(url, job.filter, ours, { identity, signal });
    if (difference) {
      const lacking = difference.have.filter((id) => !passedOver.delete(id));
      // Ids come roughly in order of time, and the newest are wanted first.
      for (const ids of groupsOf(difference.need.reverse(), IDS_A_REQUEST)) await read({ ids });
      return async () => lacking;
    }
    const filter = { ...job.filter, until: span.until, since: Math.max(span.since ?? 0, job.filter.since ?? 0) };
    await read(filter, {
      onCheckpoint: (until) =>
        void ingest.stored().then(
          () => request.onCheckpoint(until),
          () => {},
        ),
    });
    passedOver.clear();
    return async () => (await store.positions(parseFilter(filter))).map(({ id }) => id).filter((id) => !seen.has(id));
  }

  const [transferred] = await Promise.allSettled([transfer()]);
  const [stored] = await Promise.allSettled([ingest.stored()]);
  const failed = [stored, transferred].find((outcome) => outcome.status === "rejected");
  return {
    passedOver: [...passedOver.values()],
    lacking: !failed && transferred.status === "fulfilled" ? transferred.value : undefined,
    error: failed ? reasonOf(failed.reason) : error,
  };
}
