/** What a private namespace costs in signer calls, and how soon an edit after a pause shows on another device. */
import { setTimeout as pause } from "node:timers/promises";
import type { Page } from "puppeteer-core";
import { bundle } from "../rig/browser/bundle.ts";
import { embeddedFiles } from "../rig/browser/embedded.ts";
import type { BrowserName } from "../rig/browser/find-browser.ts";
import { inPage } from "../rig/browser/page.ts";
import { startProfile } from "../rig/browser/profile.ts";
import { serveSite } from "../rig/browser/site.ts";
import { author } from "../rig/events.ts";
import { startRealRelay } from "../rig/relay/real-relay.ts";
import { figure, median, printTarget } from "./figures.ts";

const WRITES = 500;
const LATER_WRITES = 20;
/** Before each edit, in milliseconds. The last is long enough for Larder to stop following a map that nobody watches. */
const PAUSES = [...Array<number>(10).fill(1500), 12_000];

/** Opens Larder with a signer that records its calls, and makes `notes` a private namespace. */
async function openNotes(page: Page, relay: string): Promise<void> {
  await inPage(
    page,
    `window.signer = (await import("/signer.js")).testSigner(secret);
     const { openLarder } = await import("/nostr-larder/embedded.js");
     window.notes = openLarder({ signer, relays: [relay] }).namespace("notes", { private: true });`,
    { secret: Buffer.from(author("bench").secret).toString("hex"), relay },
  );
}

/** Counts every call of the signer since the page loaded, including `getPublicKey`. */
async function printCalls(page: Page, name: string, most: number): Promise<void> {
  const calls: string[] = await inPage(page, "return signer.calls");
  printTarget(`${name} (${[...new Set(calls)].join(", ")}), signer calls`, calls.length, "at most", most);
}

async function writeInTurn(page: Page, writes: number): Promise<number> {
  return inPage(
    page,
    `const start = performance.now();
     for (let i = 0; i < writes; i++) {
       const { status } = await notes.map("keys").set("key " + i, i);
       if (status !== "synced") throw new Error("A write was not delivered.");
     }
     return performance.now() - start;`,
    { writes },
  );
}

/** Both profiles read one machine's clock. */
async function editDelays(writer: Page, watcher: Page): Promise<number[]> {
  await inPage(watcher, `await notes.map("keys").refresh(); window.edits = notes.map("keys").watch()`);
  const delays: number[] = [];
  for (const ms of PAUSES) {
    await pause(ms);
    const [delay] = await Promise.all([
      inPage(watcher, "const { value } = await edits.next(); return Date.now() - value.value"),
      inPage(writer, `await notes.map("keys").set("edit", Date.now())`),
    ]);
    delays.push(delay as number);
  }
  return delays;
}

export async function run({ browser }: { browser: BrowserName }): Promise<void> {
  const files = { ...embeddedFiles(), "/signer.js": await bundle("rig/browser/test-signer.ts") };
  const [relay, site] = await Promise.all([startRealRelay(), serveSite(files)]);
  const profiles = [await startProfile({ browser }), await startProfile({ browser })];
  try {
    const [laptop, phone] = (await Promise.all(profiles.map((profile) => profile.open(site.origin)))) as [Page, Page];
    await openNotes(laptop, relay.url);
    const ms = await writeInTurn(laptop, WRITES);
    await printCalls(laptop, `${WRITES} writes in turn, ${figure(ms / WRITES)} ms each`, 3);

    await openNotes(phone, relay.url);
    const keys: string[] = await inPage(phone, `return notes.map("keys").keys()`);
    if (keys.length !== WRITES) throw new Error("The second device lacks some keys.");
    await printCalls(phone, "A second device reads them", 3);

    await laptop.reload();
    await openNotes(laptop, relay.url);
    await writeInTurn(laptop, LATER_WRITES);
    await printCalls(laptop, `A later visit makes ${LATER_WRITES} more`, 1);

    const delays = await editDelays(laptop, phone);
    const name = `An edit after a pause shows on the other device (median ${figure(median(delays))} ms), slowest ms`;
    printTarget(name, Math.max(...delays), "at most", 1000);
  } finally {
    await Promise.all([...profiles, relay, site].map((part) => part.close()));
  }
}
