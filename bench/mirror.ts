/** Mirrors one account from a loopback relay, beside the rate of `add()`, and counts the bytes of a repeat run. */
import { readFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import type { NostrEvent } from "../src/shared/api.ts";
import { DEFAULT_MIRROR_CHOICES } from "../src/shared/dashboard/mirrors.ts";
import { startDevice } from "../rig/browser/device.ts";
import { author } from "../rig/events.ts";
import type { BrowserName } from "../rig/browser/find-browser.ts";
import { startRelay } from "../rig/relay/test-relay.ts";
import { corpusFile } from "./corpus.ts";
import { figure, printTable, printTarget } from "./figures.ts";
import { measureAddRate } from "./ingest.ts";

const MOST_EVENTS = 20_000;
const NEW_EVENTS = 10;
/** Asking takes processor time from the mirror, so it is done seldom, and the mirror says when it finished. */
const POLL_MS = 1000;

const account = author("mirrored");

/** The corpus as one account's history. Profiles and follow lists would replace each other, so they change kind. */
async function history(size: number): Promise<NostrEvent[]> {
  const lines = (await readFile(await corpusFile(size), "utf8")).trimEnd().split("\n");
  return lines.map((line) => {
    const event = JSON.parse(line) as NostrEvent;
    if (event.kind === 3) return account.sign({ ...event, kind: 30000, tags: [["d", event.id], ...event.tags] });
    return account.sign({ ...event, kind: event.kind === 0 ? 40 : event.kind });
  });
}

interface Figures {
  rate: number;
  firstBytes: number;
  repeatBytes?: number;
}

async function measure(browser: BrowserName, events: NostrEvent[], negentropy: boolean): Promise<Figures> {
  const [relay, device] = await Promise.all([startRelay({ negentropy }), startDevice({ browser })]);
  const { mirrors, relays } = device.dashboard;

  async function timed(begin: () => Promise<unknown>, expected: number): Promise<{ ms: number; bytes: number }> {
    relay.bytes.sent = relay.bytes.received = 0;
    const began = Date.now();
    await begin();
    while ((await mirrors.list())[0]!.running) await sleep(POLL_MS);
    const ms = ((await mirrors.list())[0]!.relays[0]!.lastSuccessAt ?? 0) - began;
    if (ms <= 0) throw new Error("The mirror did not finish.");
    const count = await device.dashboard.events.count([{}]);
    if (count !== expected) throw new Error(`The mirror holds ${count} of ${expected} events.`);
    return { ms, bytes: relay.bytes.sent + relay.bytes.received };
  }

  try {
    for (const event of events) relay.add(event);
    await relays.add(relay.url);
    const first = await timed(() => mirrors.start(account.pubkey, DEFAULT_MIRROR_CHOICES), events.length);
    const figures = { rate: (1000 * events.length) / first.ms, firstBytes: first.bytes };
    if (!negentropy) return figures;
    // Spread through history, which is the costly case for NIP-77.
    for (let i = 0; i < NEW_EVENTS; i++) {
      const { created_at } = events[Math.floor(((i + 0.5) * events.length) / NEW_EVENTS)]!;
      relay.add(account.sign({ created_at, content: `A late note, number ${i}.` }));
    }
    const repeat = await timed(() => mirrors.runNow(account.pubkey), events.length + NEW_EVENTS);
    return { ...figures, repeatBytes: repeat.bytes };
  } finally {
    await Promise.all([device.close(), relay.close()]);
  }
}

export async function run({ browser, size }: { browser: BrowserName; size: number }): Promise<void> {
  const events = await history(Math.min(size, MOST_EVENTS));
  const addRate = await measureAddRate(browser, events.length);
  const paged = await measure(browser, events, false);
  const { rate, firstBytes, repeatBytes = NaN } = await measure(browser, events, true);
  printTable([
    [`${events.length} events`, "events a second", "bytes moved"],
    ["add()", figure(addRate), ""],
    ["Mirror, paged", figure(paged.rate), figure(paged.firstBytes)],
    ["Mirror, NIP-77", figure(rate), figure(firstBytes)],
    [`Repeat with ${NEW_EVENTS} new`, "", figure(repeatBytes)],
  ]);
  printTarget("Paged mirror, % of add()'s rate", (100 * paged.rate) / addRate, "at least", 80);
  printTarget("NIP-77 mirror, % of add()'s rate", (100 * rate) / addRate, "at least", 80);
  printTarget("Repeat run, % of the first run's bytes", (100 * repeatBytes) / firstBytes, "at most", 2);
}
