/**
 * Downloads one job's events from one relay, by NIP-77 if the relay lists its complete set, and otherwise page by page.
 */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import type { Position } from "../../../shared/dashboard/events.ts";
import { parseFilter } from "../../protocol/filter.ts";
import { matcher } from "../../protocol/matcher.ts";
import type { Difference, ReadOptions, RequestOptions } from "../../relays/contract.ts";
import { reasonOf } from "../../relays/messages/failure.ts";
import { FORGED } from "../../relays/messages/verify.ts";
import { createIngest } from "../ingest.ts";
import type { Services } from "../services.ts";
import { groupsOf, type Job } from "./jobs.ts";
import type { Shortfall } from "./progress.ts";

export interface Download extends RequestOptions {
  url: string;
  job: Job;
  /** The oldest second that a paged read asks for. NIP-77 always covers everything. */
  since: number;
  /** Resumes a paged read from `until`, and then asks for what is new from `newSince`, if that is given. */
  resume?: { until: number; newSince?: number };
  mayReconcile: boolean;
  /** Whether to record the relay as a source of the stored events that NIP-77 shows it to have. */
  confirms: boolean;
  /**
   * Events that the relay had last time and the store does not keep. They join our NIP-77 set, to avoid fetching them
   * again.
   */
  passedOver: Position[];
  /** Called for each event that is new to the store. */
  onReceived(): void;
  /** Called once every match later than `until` is stored. */
  onCheckpoint(until: number): void;
  /** Called if the relay truncated its NIP-77 set. */
  onTruncatedSet(): void;
}

export interface Downloaded {
  passedOver: Position[];
  /**
   * Ids of stored matches that the relay does not have, and whether older ones were left out. Absent unless complete.
   */
  lacking?(): Promise<{ ids: string[]; isAll: boolean }>;
  shortfall?: Shortfall;
}

const IDS_A_REQUEST = 500;
const IDS_A_CONFIRMATION = 5000;
const MOST_PASSED_OVER = 100_000;
const LASTING = /^(?:superseded|deleted|expired):/;

export async function download(services: Services, request: Download): Promise<Downloaded> {
  const { pool, store } = services;
  const { url, job, resume, identity, signal } = request;
  const passedOver = new Map(request.passedOver.map((position) => [position.id, position]));
  const matches = matcher(job.filter);
  /** The time of each event that the relay has sent or listed. */
  const theirs = new Map<string, number>();
  let shortfall: Shortfall | undefined;
  let isRateLimited = false;

  const positions = (span: Filter = {}): Promise<Position[]> =>
    store.positions(parseFilter({ ...job.filter, ...span }));

  function passOver({ id, created_at }: NostrEvent): void {
    if (passedOver.size < MOST_PASSED_OVER) passedOver.set(id, { id, created_at });
  }

  const ingest = createIngest(services, url, (event, { reason }) => {
    if (reason === undefined) request.onReceived();
    else if (LASTING.test(reason)) passOver(event);
  });

  function receive(events: NostrEvent[]): Promise<void> {
    const wanted: NostrEvent[] = [];
    for (const event of events) {
      theirs.set(event.id, event.created_at);
      // A relay could name any id as a match.
      if (matches(event) && !job.unwanted.includes(event.kind)) wanted.push(event);
      else passOver(event);
    }
    return ingest.take(wanted);
  }

  async function read(filter: Filter, options: ReadOptions = {}): Promise<void> {
    const onInvalid = (): void => void (shortfall ??= { reason: FORGED });
    const result = await pool.read(url, filter, receive, {
      identity,
      signal,
      verify: store.verify,
      onInvalid,
      ...options,
    });
    if (result.complete) return;
    isRateLimited = result.rateLimited === true;
    throw new Error(result.reason);
  }

  /** Keeps two requests open, so that the relay sends one group while the other's signatures are checked. */
  async function readIds(all: string[]): Promise<void> {
    const groups = groupsOf(all, IDS_A_REQUEST);
    const failures: unknown[] = [];
    async function readGroups(): Promise<void> {
      while (groups.length > 0 && failures.length === 0) {
        await read({ ids: groups.shift()! }).catch((error: unknown) => failures.push(error));
      }
    }
    await Promise.all([readGroups(), readGroups()]);
    if (failures.length > 0) throw failures[0];
  }

  /** Whether the relay's set left out older matches. A cap keeps the newest, so its oldest second is listed again. */
  async function isTruncated({ need }: Difference, oldest: number): Promise<boolean> {
    const listed = new Set([...theirs.keys(), ...need]);
    const edge = [...theirs].flatMap(([id, created_at]) => (created_at === oldest ? { id, created_at } : []));
    if (edge.length === theirs.size) return true;
    const rest = await pool.reconcile(url, { ...job.filter, until: oldest }, async () => edge, { identity, signal });
    return !rest || rest.need.some((id) => !listed.has(id));
  }

  /**
   * Resolves to `true` if NIP-77 found everything, to the second from which older events must still be read by pages,
   * or to undefined if the relay gave no usable set.
   */
  async function reconcile(): Promise<number | true | undefined> {
    let stored: Position[] = [];
    async function ours(): Promise<Position[]> {
      stored = await positions();
      // What was superseded in a store that has since been cleared is wanted again.
      if (stored.length === 0) passedOver.clear();
      for (const { id } of stored) passedOver.delete(id);
      return [...stored, ...passedOver.values()];
    }
    const difference = await pool.reconcile(url, job.filter, ours, { identity, signal });
    if (!difference) return undefined;
    const onlyOurs = new Set(difference.have);
    for (const id of onlyOurs) passedOver.delete(id);
    const shared = stored.filter(({ id }) => !onlyOurs.has(id));
    for (const { id, created_at } of [...shared, ...passedOver.values()]) theirs.set(id, created_at);
    // Ids come roughly in order of time, and the newest are wanted first.
    await readIds(difference.need.toReversed());
    for (const group of groupsOf(request.confirms ? shared : [], IDS_A_CONFIRMATION)) {
      await store.confirm(
        group.map(({ id }) => id),
        url,
      );
    }
    if (!difference.mayBeCut) return true;
    if (theirs.size === 0) return undefined;
    const oldest = [...theirs.values()].reduce((a, b) => Math.min(a, b));
    if (!(await isTruncated(difference, oldest))) return true;
    request.onTruncatedSet();
    return oldest;
  }

  async function transfer(): Promise<Downloaded["lacking"]> {
    const rest = request.mayReconcile && !resume ? await reconcile() : undefined;
    const floor = job.filter.since ?? 0;
    const since = rest === true ? floor : Math.max(request.since, floor);
    if (rest !== true) {
      const onCheckpoint = (until: number): void =>
        void ingest.stored().then(
          () => request.onCheckpoint(until),
          () => {},
        );
      await read({ ...job.filter, since, until: rest ?? resume?.until }, { onCheckpoint });
      if (resume?.newSince !== undefined) await read({ ...job.filter, since: Math.max(resume.newSince, floor) });
      passedOver.clear();
    }
    return async () => {
      // The events that were read before the interruption are recognised by having this relay as their source.
      const earlier = resume ? await positions({ since: resume.until, seenOn: [url] }) : [];
      for (const { id, created_at } of earlier) theirs.set(id, created_at);
      const ids = (await positions({ since })).map(({ id }) => id).filter((id) => !theirs.has(id));
      return { ids, isAll: since === floor };
    };
  }

  const [transferred] = await Promise.allSettled([transfer()]);
  const [stored] = await Promise.allSettled([ingest.stored()]);
  const failed = [stored, transferred].find((outcome) => outcome.status === "rejected");
  return {
    passedOver: [...passedOver.values()],
    lacking: !failed && transferred.status === "fulfilled" ? transferred.value : undefined,
    shortfall: failed ? { reason: reasonOf(failed.reason), rateLimited: isRateLimited } : shortfall,
  };
}
