/** What a start of the extension's worker costs, beside release 1.0.0. The two take turns. */
import { statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { startDevice } from "../rig/browser/device.ts";
import { releasedExtension } from "../rig/released.ts";
import { figure, median, printTarget } from "./figures.ts";
import { CALM_MS } from "./measure.ts";
import { setStage, type Setting } from "./stage.ts";

const ROUNDS = 21;
/** Enough for the first answer to need the store, and too few for its size to matter. */
const EVENTS = 2000;

export async function run({ browser }: Setting): Promise<void> {
  const released = await releasedExtension(browser);
  const stage = await setStage({ browser, size: EVENTS });
  const devices = [await startDevice({ browser, extension: released }), await startDevice({ browser })];
  const times: number[][] = [[], []];
  try {
    const tabs = [];
    for (const device of devices) tabs.push(await stage.open(device, "extension"));
    for (const tab of tabs) await tab.call("ingest", 0, stage.chunks);
    await sleep(CALM_MS);
    for (let turn = 0; turn < 2 * ROUNDS; turn++) {
      const [device, tab] = [devices[turn % 2]!, tabs[turn % 2]!];
      await tab.page.reload();
      await tab.call("open", "extension");
      await sleep(500);
      times[turn % 2]!.push((await tab.call("ask", { kinds: [1], limit: 1 }, false)).ms);
      // Stopped at once, so that its later work never runs beside the other's start.
      await device.stopWorker();
    }
  } finally {
    await Promise.all([...devices, stage].map((part) => part.close()));
  }
  // The first turn of each found its worker running.
  const [then, now] = times.map((samples) => median(samples.slice(1))) as [number, number];
  printTarget(`A stopped worker's first answer (${figure(now)} ms), times 1.0.0's`, now / then, "at most", 1);
  if (browser !== "chromium") return;
  const bytes = statSync("dist/chrome/worker.js").size;
  printTarget("The script that a start runs, bytes", bytes, "at most", statSync(`${released}/worker.js`).size);
}
