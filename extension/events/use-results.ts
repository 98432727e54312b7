/** The explorer's results: a live first page, and further pages as the user scrolls. */
import { useRef, useState } from "preact/hooks";
import type { Filter, NostrEvent } from "../../src/shared/api.ts";
import { errorText } from "../kit/error-text.ts";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";
import { filterOf, type Query } from "./search-fields.tsx";
import { isRanked } from "./search-filter.ts";

const PAGE = 100;
/** A search is ordered by relevance, so it cannot be paginated by position. It gets its best matches in one page. */
const SEARCH_PAGE = 300;

interface List {
  query: Query;
  filter: Filter;
  events: NostrEvent[];
  total: number;
  more: boolean;
}

export interface Results {
  list?: List;
  error?: string;
  /** The store has changed since the list was frozen. */
  outdated: boolean;
  /**
   * Freezes or unfreezes the list. While it is frozen, changes to the store do not move the rows that the user is
   * reading.
   */
  hold(held: boolean): void;
  extend(): void;
  /** Removes from the list the events that the user has just deleted. */
  drop(isGone: (event: NostrEvent) => boolean): void;
  retry(): void;
}

const limitOf = (filter: Filter): number => (typeof filter.limit === "number" ? filter.limit : Infinity);

async function firstPage(query: Query): Promise<List> {
  const filter = await filterOf(query);
  const limit = Math.min(isRanked(filter) ? SEARCH_PAGE : PAGE, limitOf(filter));
  const events = await worker.events.query([{ ...filter, limit }]);
  const total = events.length < limit ? events.length : Math.min(await worker.events.count([filter]), limitOf(filter));
  return { query, filter, events, total, more: !isRanked(filter) && events.length < total };
}

async function withNextPage(list: List): Promise<List> {
  const { created_at, id } = list.events.at(-1)!;
  const limit = Math.min(PAGE, limitOf(list.filter) - list.events.length);
  const page = await worker.events.queryAfter({ ...list.filter, limit }, { created_at, id });
  return { ...list, events: [...list.events, ...page], more: page.length === PAGE };
}

export function useResults(query: Query): Results {
  const live = useLive("events", () => firstPage(query), [query]);
  const [kept, setKept] = useState<List>();
  const [failure, setFailure] = useState<string>();
  const extending = useRef<List>(undefined);
  const held = kept?.query === query ? kept : undefined;
  const list = held ?? live.value;
  return {
    list,
    error: live.error ?? failure,
    outdated:
      held !== undefined && (held.total !== live.value?.total || held.events[0]?.id !== live.value.events[0]?.id),
    hold: (holding) => setKept((before) => (holding ? (before?.query === query ? before : list) : undefined)),
    extend() {
      if (!held?.more || held.events.length === 0 || extending.current === held) return;
      extending.current = held;
      withNextPage(held).then(
        (longer) => setKept((now) => (now === held ? longer : now)),
        (error: unknown) => setFailure(errorText(error)),
      );
    },
    drop(isGone) {
      const events = held?.events.filter((event) => !isGone(event));
      if (held && events) setKept({ ...held, events, total: held.total - (held.events.length - events.length) });
      live.retry();
    },
    retry() {
      extending.current = undefined;
      setFailure(undefined);
      live.retry();
    },
  };
}
