/** Asks all of the user's relays for one filter, and decides how long each is worth waiting for. */
import type { AddResult, Filter, NostrEvent } from "../../../shared/api.ts";
import type { Teardown } from "../../platform/contract.ts";
import type { Viewer } from "../../store/contract.ts";
import { createIngest } from "../ingest.ts";
import type { Services } from "../services.ts";
import { isSyncEvent } from "./sync-events.ts";

/** Which relays are asked, and for which site their events are stored. */
export interface Asker {
  urls: string[];
  viewer?: Viewer;
}

/** Resolves when the answer is good enough. Later answers still reach the store. Never rejects. */
export type FanOut = (asker: Asker, filter: Filter, isWanted?: (event: NostrEvent) => boolean) => Promise<void>;

/** How long a relay may be silent, before and after another one has given its whole answer. */
const SILENCE_MS = { trusted: { alone: 8000, beaten: 1000 }, doubted: { alone: 1000, beaten: 50 } };
/** What one filter may take from one relay. */
const [MOST_EVENTS, LONGEST_MS] = [20_000, 60_000];

const keeps = (event: NostrEvent): boolean => !isSyncEvent(event);

export function createFanOut(services: Services): FanOut {
  const { pool, platform } = services;
  const { clock } = platform;
  /** Relays that were last given up on, until they send a page. */
  const slow = new Set<string>();

  return async ({ urls, viewer }, filter, isWanted = () => true) => {
    const reachabilities = await Promise.all(urls.map(pool.reachability));
    const missing = filter.ids && new Set(filter.ids);
    const request = new AbortController();
    /** Each relay that is still waited for, with its timer. One whose answer is being stored has none. */
    const awaited = new Map<string, Teardown | undefined>();
    const doubted = new Set(urls.filter((url, i) => reachabilities[i] !== "sound" || slow.has(url)));
    const storing: (() => Promise<void>)[] = [];
    let isBeaten = false;
    let finish!: () => void;
    const finished = new Promise<void>((resolve) => (finish = resolve));

    function drop(url: string): void {
      awaited.get(url)?.();
      awaited.delete(url);
      if (awaited.size === 0) finish();
    }

    function wait(url: string): void {
      const deadline = SILENCE_MS[doubted.has(url) ? "doubted" : "trusted"][isBeaten ? "beaten" : "alone"];
      awaited.get(url)?.();
      awaited.set(
        url,
        clock.after(deadline, () => {
          slow.add(url);
          drop(url);
        }),
      );
    }

    async function ask(url: string): Promise<void> {
      function onResult({ id }: NostrEvent, { reason }: AddResult): void {
        if (!reason?.startsWith("invalid:") && missing?.delete(id) && missing.size === 0) finish();
      }
      const ingest = createIngest(services, url, onResult, viewer);
      storing.push(ingest.stored);
      let count = 0;
      async function receive(events: NostrEvent[]): Promise<void> {
        if (awaited.has(url)) awaited.set(url, void awaited.get(url)?.());
        await ingest.take(events.filter(isWanted));
        if (awaited.has(url)) wait(url);
        if ((count += events.length) >= MOST_EVENTS) throw new Error("That is enough.");
      }
      function onPage(): void {
        slow.delete(url);
        doubted.delete(url);
        if (awaited.has(url)) wait(url);
      }
      wait(url);
      const bounded = (filter.limit ?? 0) > MOST_EVENTS ? { ...filter, limit: MOST_EVENTS } : filter;
      const { complete } = await pool.read(url, bounded, receive, { signal: request.signal, onPage, keeps });
      drop(url);
      if (!complete || isBeaten) return;
      isBeaten = true;
      for (const [other, timer] of awaited) if (timer) wait(other);
    }

    const cancel = clock.after(LONGEST_MS, () => request.abort());
    const release = platform.stayAwake();
    void Promise.all(urls.map(ask)).then(cancel).then(release);
    await finished;
    await Promise.allSettled(storing.map((stored) => stored()));
  };
}
