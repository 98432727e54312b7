/**
 * Reads one relay's part of a window, which is the newest `limit` matches of a filter across all relays. Each relay
 * has a position of its own, so neither cached events nor another relay's can hide what this one has yet to send.
 */
import type { NostrEvent } from "../../../shared/api.ts";
import { parseFilter } from "../../protocol/filter.ts";
import type { Scope } from "../routing/directory.ts";
import { sightingOf, type Assignment } from "./assignment.ts";
import type { Network } from "./network.ts";
import { MOST_EVENTS, readIntoStore } from "./read.ts";
import type { Progress } from "./request.ts";

/** Reads until the relay has nothing more to put into a window of this size. Rejects if an answer is incomplete. */
export type Pager = (limit: number | undefined, signal: AbortSignal) => Promise<void>;

const MOST_PAGES = 6;
const SMALLEST_PAGE = 20;
/** The statistics compare this many events of each relay. */
const MOST_SIGHTINGS = 1000;

export function createPager(network: Network, scope: Scope, assignment: Assignment, progress: Progress): Pager {
  const { filter, targets, events } = assignment;
  const { filter: whole, field } = targets[0]!;
  /** A relay that is asked for a tenth of the authors is unlikely to fill more than a fifth of the window. */
  const share = field && filter.search === undefined ? (2 * targets.length) / whole[field]!.length : 1;
  /** The relay has sent all of its matches that are newer than this second. */
  let position = Infinity;
  let pagedTo = 0;

  /** Counts the stored matches from this second on, whichever relay sent them. */
  function countSince(second: number): Promise<number> {
    const { limit: _limit, since = 0, ...rest } = whole;
    return network.store.count([parseFilter({ ...rest, since: Math.max(second, since) })], scope.viewer);
  }

  async function readPage(size: number, signal: AbortSignal): Promise<void> {
    const { limit: _limit, ...span } = filter;
    if (position < Infinity) span.until = position;
    let [count, oldest] = [0, position];
    function onEvent(event: NostrEvent): void {
      [count, oldest] = [count + 1, Math.min(oldest, event.created_at)];
      if (pagedTo === 0 && field && events.length < MOST_SIGHTINGS) events.push(sightingOf(event));
    }
    const page = size < Infinity ? { ...span, limit: size } : span;
    const failure = await readIntoStore(network, scope, { assignment, progress, filter: page, signal, onEvent });
    if (failure !== undefined) throw new Error(failure);
    // The results of a search are not in order of time, so they have no position.
    position = count < Math.min(size, MOST_EVENTS) ? -Infinity : filter.search === undefined ? oldest : Infinity;
    if (pagedTo === 0) assignment.position = events.length < MOST_SIGHTINGS ? position : events.at(-1)!.created_at;
  }

  /** Says whether the relay has nothing more to put into the window. */
  async function fill(limit: number, signal: AbortSignal): Promise<boolean> {
    for (let pages = 0; pages < MOST_PAGES; pages++) {
      const room = position === Infinity ? limit : limit - (await countSince(position + 1));
      if (room <= 0) return true;
      // Further pages grow, in case the store leaves events out, as it does deleted ones.
      const size =
        pages > 0 ? room * 2 ** (pages - 1) + 1 : Math.min(room, Math.max(SMALLEST_PAGE, Math.ceil(room * share)));
      await readPage(size, signal);
      if (!Number.isFinite(position) || (await progress.busy(countSince(position))) >= limit) return true;
      if (assignment.isTruncated && size >= MOST_EVENTS) break;
    }
    return false;
  }

  return async (limit = Infinity, signal) => {
    if (position === -Infinity || limit <= pagedTo) return;
    assignment.isUnfilled = !(await fill(limit, signal));
    pagedTo = limit;
  };
}
