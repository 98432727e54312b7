/**
 * Tells open streams what each commit changed for them. Each site's streams are served from a queue of their own, in
 * time slices, so that very many filters delay only the site that has them.
 */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import type { Platform, Teardown } from "../../platform/contract.ts";
import { createTimeSlice } from "../../platform/time-slice.ts";
import { matcherWithWords, type Matcher } from "../../protocol/matcher.ts";
import { isPersonal } from "../../protocol/personal.ts";
import { wordsOf } from "../../protocol/search.ts";
import type { StreamBatch, Viewer } from "../contract.ts";
import { shownRelay } from "../sources.ts";
import { isVisible } from "../visibility.ts";
import type { Edit, Attributes } from "../write/change.ts";
import { createFilterIndex, type FilterIndex } from "./filter-index.ts";

export type Listener = (batch: StreamBatch, stored: boolean) => void;

export interface Subscriptions {
  join(filters: Filter[], viewer: Viewer | undefined, listener: Listener): Promise<Teardown>;
  /** Takes the edits of one commit, or ephemeral events, which are not `stored`. */
  publish(edits: Edit[], through: number, stored: boolean): void;
  /** Resolves once this site's streams have got every change, and no other site's are far behind. */
  delivered(site: string | undefined): Promise<unknown>;
  /** Ids of events that were stored already, and that a recent commit after this one brought into the filters' view. */
  revealedSince(after: number, filters: Filter[], viewer: Viewer | undefined): string[];
}

interface Stream {
  viewer: Viewer | undefined;
  listener: Listener;
  isOpen: boolean;
}

interface LiveFilter {
  matches: Matcher;
  seenOn: string[] | undefined;
}

interface Site {
  filters: FilterIndex<LiveFilter & { stream: Stream }>;
  streams: number;
  queue: { edits: Edit[]; through: number; stored: boolean }[];
  /** The edits in the queue. */
  backlog: number;
  serving?: Promise<void>;
}

/** Backpressure: above this many queued edits, adds wait for a site's streams, or the queue would fill the memory. */
const MOST_BACKLOG = 20_000;
const FRAME_BYTES = 256 * 1024;
const REMEMBERED_REVEALING = 500;

const liveFilter = (filter: Filter): LiveFilter => ({ matches: matcherWithWords(filter), seenOn: filter.seenOn });

/** Whether an event that matches the filter's other conditions is in its result. */
function isShown(
  attributes: Attributes | undefined,
  personal: boolean,
  { seenOn }: LiveFilter,
  viewer: Viewer | undefined,
): boolean {
  if (!attributes || !isVisible(attributes.visibility, personal, viewer)) return false;
  return !seenOn || attributes.sources.relays.some((relay) => seenOn.includes(shownRelay(relay, viewer) ?? ""));
}

const mayReveal = ({ hit, before, after, fresh }: Edit): boolean =>
  hit !== undefined &&
  after !== undefined &&
  !fresh &&
  (before!.visibility !== after.visibility || before!.sources.relays !== after.sources.relays);

function wordsOnce(event: NostrEvent, known?: Map<string, number>): () => Map<string, number> {
  return () => (known ??= wordsOf(event));
}

export function createSubscriptions(platform: Platform): Subscriptions {
  const sites = new Map<string | undefined, Site>();
  let revealing: (Pick<Edit, "event" | "before" | "after"> & { through: number })[] = [];

  async function serve(site: Site): Promise<void> {
    const timeSlice = createTimeSlice(platform);
    for (let work = 0; site.queue.length > 0; site.backlog -= site.queue.shift()!.edits.length) {
      const { edits, through, stored } = site.queue[0]!;
      const batches = new Map<Stream, StreamBatch>();
      for (const { event, before, after, fresh, packed } of edits) {
        const [personal, words] = [isPersonal(event), wordsOnce(event, fresh?.words)];
        const [had, has] = [new Set<Stream>(), new Set<Stream>()];
        for (const list of site.filters.candidates(event, words)) {
          for (const filter of list) {
            const { stream } = filter;
            const was = !had.has(stream) && isShown(before, personal, filter, stream.viewer);
            const is = !has.has(stream) && isShown(after, personal, filter, stream.viewer);
            if ((was || is) && filter.matches(event, words)) {
              if (was) had.add(stream);
              if (is) has.add(stream);
            }
            // A test costs less than a look at the clock, unless the event is large.
            if ((work += 1 + event.tags.length + event.content.length / 64) < 256) continue;
            work = 0;
            const pause = timeSlice();
            if (pause) await pause;
          }
        }
        for (const stream of [...had, ...has]) {
          if (had.has(stream) === has.has(stream)) continue;
          if (!batches.has(stream)) batches.set(stream, { added: [], removed: [], through });
          if (has.has(stream)) batches.get(stream)!.added.push(packed());
          else batches.get(stream)!.removed.push(event.id);
        }
        const pause = timeSlice();
        if (pause) await pause;
      }
      let bytes = 0;
      for (const [stream, batch] of batches) {
        if (stream.isOpen) stream.listener(batch, stored);
        // Replies of one moment share a frame, which the page has to hold and parse whole.
        if ((bytes += batch.added.reduce((sum, { length }) => sum + length, 0)) < FRAME_BYTES) continue;
        bytes = 0;
        await platform.yieldTask();
      }
    }
  }

  /** The first time slice of the work runs at once. */
  function start(site: Site): void {
    site.serving ??= serve(site)
      .catch((error: unknown) => {
        console.error(error);
        site.backlog -= site.queue.shift()!.edits.length;
      })
      .then(() => {
        site.serving = undefined;
        if (site.queue.length > 0) start(site);
        return site.serving;
      });
  }

  return {
    async join(filters, viewer, listener) {
      const name = viewer?.site;
      if (!sites.has(name)) sites.set(name, { filters: createFilterIndex(), streams: 0, queue: [], backlog: 0 });
      const site = sites.get(name)!;
      const stream: Stream = { viewer, listener, isOpen: true };
      const timeSlice = createTimeSlice(platform);
      const teardowns: Teardown[] = [];
      site.streams++;
      for (const filter of filters) {
        teardowns.push(site.filters.add(filter, { ...liveFilter(filter), stream }));
        await timeSlice();
      }
      return () => {
        if (!stream.isOpen) return;
        stream.isOpen = false;
        for (const teardown of teardowns) teardown();
        if (--site.streams === 0) sites.delete(name);
      };
    },
    publish(edits, through, stored) {
      if (edits.length === 0) return;
      const amended = edits.filter(mayReveal).map(({ event, before, after }) => ({ event, before, after, through }));
      if (amended.length > 0) revealing = [...revealing, ...amended].slice(-REMEMBERED_REVEALING);
      for (const site of sites.values()) {
        site.queue.push({ edits, through, stored });
        site.backlog += edits.length;
        start(site);
      }
    },
    delivered: (name) =>
      Promise.all(
        [...sites].flatMap(([key, site]) => ((key === name || site.backlog > MOST_BACKLOG) && site.serving) || []),
      ),
    revealedSince(after, filters, viewer) {
      const recent = revealing.filter(({ through }) => through > after);
      const live = recent.length > 0 ? filters.map(liveFilter) : [];
      const shows = (event: NostrEvent, attributes: Attributes | undefined): boolean =>
        live.some((filter) => isShown(attributes, isPersonal(event), filter, viewer) && filter.matches(event));
      return recent
        .filter((edit) => shows(edit.event, edit.after) && !shows(edit.event, edit.before))
        .map(({ event }) => event.id);
    },
  };
}
