/** `liveCount`: the store's `count`, asked again whenever it may have changed. */
import type { Filter, FiltersInput } from "../../shared/api.ts";
import type { NipDB } from "../nip-db.ts";
import { storeStreamsOf, type StoreReader } from "./store-streams.ts";
import { createStore, oncePerFrame, type LiveStore } from "./store.ts";

export interface CountState {
  /** What `count` would give. It is 0 while loading. */
  count: number;
  loading: boolean;
  error: Error | undefined;
}

/** How many stored events match the filters, kept current. */
export function liveCount(db: NipDB, input: FiltersInput): LiveStore<CountState> {
  const filters = [input].flat() as Filter[];
  return createStore<CountState>(db, { count: 0, loading: true, error: undefined }, (update) => {
    /** A stream reports the removal only of events that it gave. It gives this many, and a larger count is polled. */
    const FOLLOWED_EVENTS = 100;
    const POLL_MS = 1000;
    let timer: ReturnType<typeof setInterval> | undefined;
    let isCounting = false;

    /** One count runs at a time, however fast events come. */
    const recount = oncePerFrame(async () => {
      if (isCounting) return recount();
      isCounting = true;
      await db.count(filters).then((count) => update({ count, loading: false, error: undefined }), reader.end);
      isCounting = false;
    });

    const reader: StoreReader = {
      filters: filters.map((filter) => ({ ...filter, limit: FOLLOWED_EVENTS })),
      change(added) {
        if (added.length >= FOLLOWED_EVENTS) timer ??= setInterval(recount, POLL_MS);
        recount();
      },
      end: (error) => update({ loading: false, error }),
    };
    storeStreamsOf(db).join(reader);
    return () => {
      clearInterval(timer);
      storeStreamsOf(db).leave(reader);
    };
  });
}
