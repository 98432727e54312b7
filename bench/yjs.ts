/** A Yjs document in a shared namespace: how soon an edit arrives, how many events a typist sends, and what the relay holds. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Page } from "puppeteer-core";
import { bundle } from "../rig/browser/bundle.ts";
import { embeddedFiles } from "../rig/browser/embedded.ts";
import type { BrowserName } from "../rig/browser/find-browser.ts";
import { inPage } from "../rig/browser/page.ts";
import { startProfile } from "../rig/browser/profile.ts";
import { serveSite, type TestSite } from "../rig/browser/site.ts";
import { startRealRelay, type RealRelay } from "../rig/relay/real-relay.ts";
import { median, printTarget } from "./figures.ts";

const PAUSED_EDITS = 8;
const PAUSE_MS = 1500;
const TYPING_SECONDS = 20;
const KEYSTROKES = 100_000;
/** At a person's speed the keystrokes would take hours, so each device saves after this many. */
const KEYSTROKES_A_SAVE = 100;
/** Longer than a device waits before it compacts. */
const QUIET_MS = 6000;

const OPEN = `
  const start = performance.now();
  const { Y, LarderProvider, typist } = (window.yjs = await import("/yjs.js"));
  const larder = (await import("/nostr-larder/embedded.js")).openLarder();
  const namespace = larder.namespace("bench", { secret: "a long secret for the benchmark's document", relays: [url] });
  window.provider = new LarderProvider(namespace, "text", new Y.Doc());
  await provider.whenSynced;
  window.text = provider.doc.getText();
  const ms = performance.now() - start;
  window.type = typist(text, seed);
  return ms;`;

/** Both pages read one machine's clock. */
async function delaysAfterPause(writer: Page, reader: Page): Promise<number[]> {
  const delays: number[] = [];
  for (let i = 0; i < PAUSED_EDITS; i++) {
    const arrival = inPage<number>(
      reader,
      `return new Promise((r) => provider.doc.once("update", () => r(Date.now())))`,
    );
    await sleep(PAUSE_MS);
    const madeAt = await inPage<number>(writer, `const now = Date.now(); text.insert(0, "a"); return now`);
    delays.push((await arrival) - madeAt);
  }
  return delays;
}

async function eventsASecond(writer: Page, relay: RealRelay): Promise<number> {
  const before = relay.frames.length;
  await inPage(
    writer,
    `const timer = setInterval(type, 125);
     await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
     clearInterval(timer);`,
    { seconds: TYPING_SECONDS },
  );
  return relay.frames.slice(before).filter((frame) => frame.startsWith(`["EVENT"`)).length / TYPING_SECONDS;
}

async function untilQuiet(relay: RealRelay): Promise<void> {
  const sent = (): number => relay.frames.filter((frame) => frame.startsWith(`["EVENT"`)).length;
  for (let before = -1; before !== sent(); await sleep(QUIET_MS)) before = sent();
}

export async function run({ browser }: { browser: BrowserName }): Promise<void> {
  const files = { ...embeddedFiles(), "/yjs.js": await bundle("rig/browser/yjs-page.ts") };
  const [relay, profile] = await Promise.all([startRealRelay(), startProfile({ browser })]);
  const sites: TestSite[] = [];
  /** Each device is an origin of its own, with its own storage, worker and connections. */
  async function openDevice(): Promise<{ page: Page; loadMs: number }> {
    sites.push(await serveSite(files));
    const page = await profile.open(sites.at(-1)!.origin);
    return { page, loadMs: await inPage<number>(page, OPEN, { url: relay.url, seed: sites.length }) };
  }
  try {
    const pages = [(await openDevice()).page, (await openDevice()).page, (await openDevice()).page] as const;
    await pages[0].bringToFront();
    const delays = await delaysAfterPause(pages[0], pages[1]);
    const slowest = `An edit after a pause reaches another device (median ${median(delays)} ms), slowest in ms`;
    printTarget(slowest, Math.max(...delays), "at most", 1000);
    printTarget("Events a second from a steady typist", await eventsASecond(pages[0], relay), "at most", 1);

    const typing = `for (let i = 1; i <= count; i++) { type(); if (i % every === 0 || i === count) await provider.flush(); }`;
    const values = { count: Math.ceil(KEYSTROKES / pages.length), every: KEYSTROKES_A_SAVE };
    await Promise.all(pages.map((page) => inPage(page, typing, values)));
    await untilQuiet(relay);

    const newcomer = await openDevice();
    const texts = await Promise.all(
      [...pages, newcomer.page].map((page) => inPage<string>(page, "return text.toJSON()")),
    );
    if (new Set(texts).size !== 1) throw new Error("The devices do not have the same text.");
    const stateBytes = await inPage<number>(pages[0], "return yjs.Y.encodeStateAsUpdate(provider.doc).length");
    const events = await relay.events();
    const heldBytes = JSON.stringify(events).length;
    const held = `The relay holds ${events.length} events and ${heldBytes} bytes, times the ${stateBytes} of the Yjs state`;
    printTarget(held, heldBytes / stateBytes, "at most", 3);
    printTarget(`A new device loads the ${texts[0]!.length} characters, in ms`, newcomer.loadMs, "at most", 2000);
  } finally {
    await Promise.all([profile, relay, ...sites].map((part) => part.close()));
  }
}
