/** Writes one relay's events to the store, with backpressure, and records the relay as their source. */
import type { AddResult, NostrEvent } from "../../shared/api.ts";
import { reportOf } from "../../shared/errors.ts";
import type { Viewer } from "../store/contract.ts";
import type { Services } from "./services.ts";

export interface Ingest {
  /**
   * Resolves as soon as there is room for more, so that the relay sends the next page while this one is written.
   * Rejects once storage has failed.
   */
  take(events: NostrEvent[]): Promise<void>;
  /** Resolves when every event taken so far is stored, and rejects like `take`. */
  stored(): Promise<void>;
}

/** This lets the store write one group of 1,000 events while it verifies the next. */
const IN_FLIGHT_EVENTS = 2500;
const IN_FLIGHT_CHARS = 16 * 1024 * 1024;

/** Estimates the length of an event's JSON. */
const charsOf = ({ content, tags }: NostrEvent): number => content.length + 80 * tags.length;

export function createIngest(
  { store }: Services,
  url: string,
  onResult: (event: NostrEvent, result: AddResult) => void = () => {},
  viewer?: Viewer,
): Ingest {
  const writes = new Set<Promise<void>>();
  let [inFlight, chars] = [0, 0];
  let failure: Error | undefined;

  async function write(events: NostrEvent[]): Promise<void> {
    const size = events.reduce((sum, event) => sum + charsOf(event), 0);
    inFlight += events.length;
    chars += size;
    try {
      const results = await store.add(events, { ...viewer, relays: events.map(() => url) });
      results.forEach((result, i) => onResult(events[i]!, result));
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
