/** The way from one relay into the store, through the same checks as `add`, with the relay as the source. */
import type { AddResult, NostrEvent } from "../../shared/api.ts";
import { reportOf } from "../../shared/errors.ts";
import type { Viewer } from "../store/contract.ts";
import type { Services } from "./services.ts";

export interface Ingest {
  /**
   * Resolves as soon as there is room for more, so that the relay sends the next page while this one is checked.
   * Rejects once storage has failed, or the relay has sent too many invalid events.
   */
  take(events: NostrEvent[]): Promise<void>;
  /** Resolves when all that has been taken so far is stored, and rejects like `take`. */
  stored(): Promise<void>;
}

export const FORGED = "The relay sent an event with a wrong id, signature or size.";

/** The store writes one group of 1,000 while it checks the next. */
const IN_FLIGHT_EVENTS = 2500;
const IN_FLIGHT_CHARS = 16 * 1024 * 1024;
const MOST_INVALID = 1000;

/** Near enough to the length of its JSON. */
const charsOf = ({ content, tags }: NostrEvent): number => content.length + 80 * tags.length;

export function createIngest(
  { store, pool }: Services,
  url: string,
  onResult: (event: NostrEvent, result: AddResult) => void = () => {},
  viewer?: Viewer,
): Ingest {
  const writes = new Set<Promise<void>>();
  let [inFlight, chars, invalid] = [0, 0, 0];
  let failure: Error | undefined;

  async function write(events: NostrEvent[]): Promise<void> {
    const size = events.reduce((sum, event) => sum + charsOf(event), 0);
    inFlight += events.length;
    chars += size;
    try {
      const results = await store.add(events, { ...viewer, relays: events.map(() => url) });
      results.forEach((result, i) => onResult(events[i]!, result));
      const bad = results.filter(({ reason }) => reason?.startsWith("invalid:")).length;
      if (bad > 0) pool.blame(url, FORGED);
      if ((invalid += bad) > MOST_INVALID) failure ??= new Error("The relay sends too many invalid events.");
    } catch (error) {
      failure ??= new Error(reportOf(error).message);
    }
    inFlight -= events.length;
    chars -= size;
  }

  return {
    async take(events) {
      const written: Promise<void> = write(events).finally(() => writes.delete(written));
      writes.add(written);
      while (inFlight > IN_FLIGHT_EVENTS || chars > IN_FLIGHT_CHARS) await Promise.race(writes);
      if (failure) throw failure;
    },
    async stored() {
      await Promise.all(writes);
      if (failure) throw failure;
    },
  };
}
