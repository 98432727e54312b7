/** A flood of events while one page has 256 streams that match everything: the memory, and another site's wait. */
import { setTimeout as sleep } from "node:timers/promises";
import { startDevice } from "../rig/browser/device.ts";
import type { Filter } from "../src/shared/api.ts";
import { LIMITS } from "../src/shared/limits.ts";
import { figure, median, printTarget } from "./figures.ts";
import { watchMemory } from "./footprint.ts";
import { CHUNK_EVENTS, setStage, type Setting } from "./stage.ts";

const CHUNKS = 3;
const GIVE_UP_MS = 60_000;

export async function run({ browser, size }: Setting): Promise<void> {
  const stage = await setStage({ browser, size });
  const device = await startDevice({ browser });
  try {
    const listener = await stage.open(device, "extension");
    const writer = await stage.open(device, "extension");
    const other = await stage.open(device, "extension", "localhost");
    // A page in the background gets little of the processor.
    await listener.page.bringToFront();
    await listener.call("subscribe", Array<Filter>(LIMITS.streams).fill({}));
    const chunks = Math.min(stage.chunks, CHUNKS);
    const due = LIMITS.streams * chunks * CHUNK_EVENTS;
    const stop = watchMemory(device);
    const asking = other.call("keepAsking", [{ kinds: [1], limit: 20 }]);
    asking.catch(() => {});
    const start = performance.now();
    await writer.call("ingest", 0, chunks);
    while ((await listener.page.evaluate("timing.delivered")) !== due) {
      if (performance.now() - start > GIVE_UP_MS) throw new Error("The streams did not get every event.");
      await sleep(500);
    }
    const seconds = (performance.now() - start) / 1000;
    await other.call("stop");
    const waits = await asking;
    printTarget(
      `The extension's process in ${figure(due)} deliveries (${figure(seconds)} s), MB`,
      stop(),
      "at most",
      500,
    );
    printTarget(
      `Another site's query (median ${figure(median(waits))}) at worst, ms`,
      Math.max(...waits),
      "at most",
      300,
    );
  } finally {
    await device.close();
    await stage.close();
  }
}
