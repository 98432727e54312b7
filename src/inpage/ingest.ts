/**
 * Groups `add` calls into batches. It limits the batches in flight (backpressure), so that a query never has to wait
 * behind a flood of writes.
 */
import type { AddOptions, AddResult } from "../shared/api.ts";
import { LIMITS } from "../shared/limits.ts";
import { encodeEvent } from "./encode.ts";
import type { Link } from "./link.ts";

const BATCH_EVENTS = 250;
const BATCH_CHARS = 256 * 1024;
const BATCHES_IN_FLIGHT = 12;

interface Batch {
  texts: string[];
  /** The relay that each event came from. The array has a hole for an event without one. */
  relays: string[];
  /** As JSON: the relays that the batch's unpublished events are meant for, or null if they are published. */
  targets: string;
  chars: number;
  /** Null if the site has no access. */
  results: Promise<AddResult[] | null>;
  send(results: Promise<AddResult[] | null>): void;
}

const isRelay = (url: unknown): url is string => typeof url === "string" && url.length <= LIMITS.relayUrlChars;

function targetsOf(options: AddOptions | undefined): string {
  if (options?.unpublished !== true) return "null";
  const relays = Array.isArray(options.relays) ? options.relays : [];
  return JSON.stringify(relays.filter(isRelay).slice(0, LIMITS.targetRelays));
}

/** `options` may be any value, such as the index that `Array.prototype.map` passes. */
export function createIngest(link: Link): (event: unknown, options?: AddOptions) => Promise<AddResult> {
  const batches: Batch[] = [];
  let inFlight = 0;

  function pump(): void {
    while (inFlight < BATCHES_IN_FLIGHT && batches.length > 0) {
      const batch = batches.shift()!;
      inFlight++;
      const args = `[[${batch.texts.splice(0).join(",")}],${JSON.stringify(batch.relays)},${batch.targets}]`;
      const results = link.call<AddResult[] | null>("addMany", args);
      batch.send(
        results.finally(() => {
          inFlight--;
          pump();
        }),
      );
    }
  }

  function openBatch(targets: string): Batch {
    let send!: Batch["send"];
    const results = new Promise<AddResult[] | null>((resolve) => (send = resolve));
    const batch = { texts: [], relays: [], targets, chars: 0, results, send };
    batches.push(batch);
    queueMicrotask(pump);
    return batch;
  }

  return (event, options) => {
    const targets = targetsOf(options);
    const text = encodeEvent(event);
    let batch = batches.at(-1);
    if (batch?.targets !== targets || batch.texts.length >= BATCH_EVENTS || batch.chars >= BATCH_CHARS)
      batch = openBatch(targets);
    const index = batch.texts.push(text) - 1;
    batch.chars += text.length;
    if (isRelay(options?.relay)) batch.relays[index] = options.relay;
    return batch.results.then((results) =>
      results ? results[index]! : { ok: false, reason: "blocked: this site may not use the event store" },
    );
  };
}
