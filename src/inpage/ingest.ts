/** Groups `add` calls into batches, and keeps few enough in flight that a flood never stands before a query. */
import type { AddResult } from "../shared/api.ts";
import { encodeEvent } from "./encode.ts";
import type { Link } from "./link.ts";

const BATCH_EVENTS = 250;
const BATCH_CHARS = 256 * 1024;
const BATCHES_IN_FLIGHT = 12;

interface Batch {
  texts: string[];
  chars: number;
  results: Promise<AddResult[]>;
  send(results: Promise<AddResult[]>): void;
}

export function createIngest(link: Link): (event: unknown) => Promise<AddResult> {
  const batches: Batch[] = [];
  let inFlight = 0;

  function pump(): void {
    while (inFlight < BATCHES_IN_FLIGHT && batches.length > 0) {
      const batch = batches.shift()!;
      inFlight++;
      const results = link.call<AddResult[]>("addMany", `[[${batch.texts.splice(0).join(",")}]]`);
      batch.send(
        results.finally(() => {
          inFlight--;
          pump();
        }),
      );
    }
  }

  function openBatch(): Batch {
    let send!: Batch["send"];
    const results = new Promise<AddResult[]>((resolve) => (send = resolve));
    const batch = { texts: [], chars: 0, results, send };
    batches.push(batch);
    queueMicrotask(pump);
    return batch;
  }

  return (event) => {
    const text = encodeEvent(event);
    let batch = batches.at(-1);
    if (!batch || batch.texts.length >= BATCH_EVENTS || batch.chars >= BATCH_CHARS) batch = openBatch();
    const index = batch.texts.push(text) - 1;
    batch.chars += text.length;
    return batch.results.then((results) => results[index]!);
  };
}
