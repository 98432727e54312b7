/** How soon the publish queue resumes after an outage, and how fast it drains a backlog of broadcasts. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Page } from "puppeteer-core";
import { startDevice, type Device, type LarderWindow } from "../rig/browser/device.ts";
import type { BrowserName } from "../rig/browser/find-browser.ts";
import { serveSite } from "../rig/browser/site.ts";
import { author } from "../rig/events.ts";
import { startRelay, type TestRelay } from "../rig/relay/test-relay.ts";
import type { NostrEvent } from "../src/shared/api.ts";
import { figure, printTable, printTarget } from "./figures.ts";

const OUTAGE_SECONDS = [1, 8, 20];
const WRITES_IN_OUTAGE = 12;
const BACKLOGS = [500, 2000];
const GIVE_UP_MS = 90_000;

const user = author("broadcaster");
let made = 0;

interface Stage {
  device: Device;
  page: Page;
  relay: TestRelay;
  /** How many events the relay has stored. */
  stored(): number;
}

const notes = (count: number): NostrEvent[] =>
  Array.from({ length: count }, () =>
    user.sign({ created_at: Math.floor(Date.now() / 1000), content: `Note ${made++}.` }),
  );

async function secondsUntil(isDone: () => Promise<boolean> | boolean, since = performance.now()): Promise<number> {
  while (!(await isDone())) {
    if (performance.now() - since > GIVE_UP_MS) throw new Error("The queue did not drain.");
    await sleep(20);
  }
  return (performance.now() - since) / 1000;
}

/** Nothing tells Larder that the relay is back. The writes are awaited in turn, at the start of the outage. */
async function resumeAfter({ page, relay, stored }: Stage, seconds: number): Promise<number> {
  const expected = stored() + WRITES_IN_OUTAGE;
  const events = notes(WRITES_IN_OUTAGE);
  await relay.stop();
  const outage = sleep(seconds * 1000);
  await page.evaluate(async (all) => {
    for (const event of all) await (window as LarderWindow).nostrdb.broadcast(event);
  }, events);
  await outage;
  await relay.start();
  return secondsUntil(() => stored() === expected);
}

/** Runs from "Retry" until the relay has stored every event and the queue knows it. */
async function drain({ device, page, relay, stored }: Stage, count: number): Promise<number> {
  const expected = stored() + count;
  await relay.stop();
  await page.evaluate(async (all) => {
    const { nostrdb } = window as LarderWindow;
    for (let i = 0; i < all.length; i += 100)
      await Promise.all(all.slice(i, i + 100).map((event) => nostrdb.broadcast(event)));
  }, notes(count));
  await relay.start();
  const began = performance.now();
  await device.dashboard.appData.retry();
  return secondsUntil(
    async () => stored() === expected && (await device.dashboard.appData.publishQueue()).unsent === 0,
    began,
  );
}

/** The same number of events from the same browser over a bare WebSocket, with nothing stored on the way. */
const sendBare = ({ page, relay }: Stage, count: number): Promise<number> =>
  page.evaluate(
    (url, all) =>
      new Promise<number>((resolve) => {
        const [socket, began] = [new WebSocket(url), performance.now()];
        let answers = 0;
        socket.addEventListener("open", () => all.forEach((event) => socket.send(JSON.stringify(["EVENT", event]))));
        socket.addEventListener(
          "message",
          () => ++answers === all.length && resolve((performance.now() - began) / 1000),
        );
      }),
    relay.url,
    notes(count),
  );

export async function run({ browser }: { browser: BrowserName }): Promise<void> {
  const held = new Set<string>();
  const [device, site, relay] = await Promise.all([
    startDevice({ browser }),
    serveSite(),
    startRelay({ onWrite: ({ event, isHeld }) => void (isHeld && held.add(event.id)) }),
  ]);
  try {
    await device.dashboard.relays.add(relay.url);
    const stage = { device, page: await device.openAllowed(site.origin), relay, stored: (): number => held.size };
    const [waits, drains, bare]: [number[], number[], number[]] = [[], [], []];
    for (const seconds of OUTAGE_SECONDS) waits.push(await resumeAfter(stage, seconds));
    for (const count of BACKLOGS) {
      drains.push(await drain(stage, count));
      bare.push(await sendBare(stage, count));
    }
    printTable([
      ["Backlog", "queue, s", "bare WebSocket, s", "ratio"],
      ...BACKLOGS.map((count, i) => [
        `${count} broadcasts`,
        ...[drains[i]!, bare[i]!, drains[i]! / bare[i]!].map(figure),
      ]),
    ]);
    OUTAGE_SECONDS.forEach((seconds, i) =>
      printTarget(`Seconds to resume after an outage of ${seconds} s`, waits[i]!, "at most", Math.max(5, seconds / 2)),
    );
    printTarget("Seconds to drain 2,000 broadcasts", drains[1]!, "at most", 8);
    const growth = drains[1]! / BACKLOGS[1]! / (drains[0]! / BACKLOGS[0]!);
    printTarget("Time for one broadcast in a backlog of 2,000, over that in one of 500", growth, "at most", 1.25);
  } finally {
    await Promise.all([device.close(), site.close(), relay.close()]);
  }
}
