/** What it costs to record where events came from: the same ingest with and without relays, in turn. */
import { setTimeout as sleep } from "node:timers/promises";
import { startDevice } from "../rig/browser/device.ts";
import { inPage } from "../rig/browser/page.ts";
import { figure, median, printTarget } from "./figures.ts";
import { diskOf } from "./footprint.ts";
import { CALM_MS } from "./measure.ts";
import { setStage, type Setting, type Stage } from "./stage.ts";

const ROUNDS = 3;
/** Only names: nothing connects to them. */
const RELAYS = Array.from({ length: 12 }, (_, i) => `wss://relay-${i}.example.com`);
const COUNT_SOURCES = `
  const sources = await db.sources((await db.query({ limit: 100 })).map(({ id }) => id));
  return sources.flatMap(({ relays }) => relays).length;`;

/** The disk is measured after every event has come once more, from another relay. */
async function fill({ browser }: Setting, stage: Stage, relays: string[]): Promise<{ rate: number; disk: number }> {
  const device = await startDevice({ browser });
  try {
    const tab = await stage.open(device, "extension");
    await sleep(CALM_MS);
    const rate = await tab.call("ingest", 0, stage.chunks, relays);
    await tab.call("ingest", 0, stage.chunks, relays.toReversed());
    await device.restart();
    const found = await inPage<number>(await device.open(stage.url()), COUNT_SOURCES);
    if (found !== (relays.length > 0 ? 200 : 0)) throw new Error(`100 events have ${found} sources.`);
    return { rate, disk: diskOf(device.profile) };
  } finally {
    await device.close();
  }
}

export async function run(setting: Setting): Promise<void> {
  const stage = await setStage(setting);
  const rounds = [];
  try {
    for (let round = 0; round < ROUNDS; round++) {
      rounds.push({ without: await fill(setting, stage, []), with: await fill(setting, stage, RELAYS) });
    }
  } finally {
    await stage.close();
  }
  const [rate, disk] = [median(rounds.map((r) => r.without.rate)), median(rounds.map((r) => r.without.disk))];
  const [rateWith, diskWith] = [median(rounds.map((r) => r.with.rate)), median(rounds.map((r) => r.with.disk))];
  const [rates, disks] = [`${figure(rate)} to ${figure(rateWith)}`, `${figure(disk)} to ${figure(diskWith)}`];
  printTarget(`Ingest lost to sources (${rates} events a second), %`, 100 * (1 - rateWith / rate), "at most", 10);
  printTarget(`Disk added by sources (${disks} MB), %`, 100 * (diskWith / disk - 1), "at most", 15);
}
