/**
 * Outbox routing on a simulated network, beside NDK's outbox model and applesauce's relay selection. It measures the
 * share of a feed and of profile pages that each finds within 5 s. One network takes about 70 s, and
 * `LARDER_NETWORKS=5,6,7` averages over several.
 */
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { bundle } from "../rig/browser/bundle.ts";
import { embeddedFiles } from "../rig/browser/embedded.ts";
import type { BrowserName } from "../rig/browser/find-browser.ts";
import { startProfile, type Profile } from "../rig/browser/profile.ts";
import { serveSite, type Served } from "../rig/browser/site.ts";
import { outboxNetwork, USER_RELAYS, type OutboxNetwork } from "../rig/outbox-network.ts";
import { figure, printTable, printTarget } from "./figures.ts";
import type * as Reader from "./network/page.ts";
import { startServers, type Servers } from "./network/servers.ts";

const SEEDS = (process.env.LARDER_NETWORKS ?? "5").split(",").map(Number);
const DEADLINE_MS = 5000;
const [FEED_NOTES, PROFILE_NOTES] = [300, 50];
const [PROFILE_ROUNDS, PROFILES_AT_ONCE] = [2, 8];
/** Larder saves its statistics, and ends a subscription, a second after the fact. */
const SETTLE_MS = 1200;
const PEERS = ["NDK", "applesauce"] as const;
const [FIRST, THIRD] = ["Larder, first visit", "Larder, third visit"];

interface Figures {
  feed: number;
  /** Until 80% of the feed was there. Infinity if it never was. */
  feedMs: number;
  profiles?: number;
  working: number;
  peak: number;
}

interface Stage {
  profile: Profile;
  servers: Servers;
  network: OutboxNetwork;
}

const mean = (values: number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;

function screenOf({ reachable }: OutboxNetwork, authors: string[], limit: number): Reader.Screen {
  const wanted = reachable.filter(({ pubkey }) => authors.includes(pubkey)).slice(0, limit);
  return { authors, limit, wanted: wanted.map(({ id }) => id) };
}

const keysOf = ({ authors }: OutboxNetwork): string[] => authors.map(({ key }) => key.pubkey);

type Call = <Name extends keyof typeof Reader>(
  name: Name,
  ...args: Parameters<(typeof Reader)[Name]>
) => ReturnType<(typeof Reader)[Name]>;

/** Opens a tab for the length of `use`. Closing it ends the site's worker and all of its sockets. */
async function visit<T>(
  { profile, servers }: Stage,
  origin: string,
  client: Reader.ClientName,
  use: (call: Call) => Promise<T>,
): Promise<T> {
  const page = await profile.open(origin);
  const call = ((name, ...args) =>
    page.evaluate(`import("/reader.js").then((reader) => reader.${name}(...${JSON.stringify(args)}))`)) as Call;
  await call("open", client, servers.urls.slice(0, USER_RELAYS));
  servers.traffic();
  return use(call).finally(() => page.close());
}

async function readFeed({ network, servers }: Stage, call: Call): Promise<Figures> {
  const { times } = await call("show", [screenOf(network, keysOf(network), FEED_NOTES)], DEADLINE_MS);
  const { working, peak } = servers.traffic();
  return {
    feed: (100 * times[0]!.length) / FEED_NOTES,
    feedMs: times[0]![0.8 * FEED_NOTES - 1] ?? Infinity,
    working,
    peak,
  };
}

/** The feed, and then the profile pages of the first authors who have a reachable note. */
async function readAll(stage: Stage, call: Call): Promise<Figures> {
  const figures = await readFeed(stage, call);
  const pages = keysOf(stage.network)
    .map((key) => screenOf(stage.network, [key], PROFILE_NOTES))
    .filter(({ wanted }) => wanted.length > 0);
  const shares: number[] = [];
  for (let round = 0; round < PROFILE_ROUNDS; round++) {
    await sleep(SETTLE_MS);
    const screens = pages.splice(0, PROFILES_AT_ONCE);
    const { times } = await call("show", screens, DEADLINE_MS);
    shares.push(...screens.map(({ wanted }, i) => (100 * times[i]!.length) / wanted.length));
  }
  return { ...figures, profiles: mean(shares) };
}

/** How long before the first frame from any relay the stored feed was on screen. */
async function storedLead({ network, servers }: Stage, call: Call): Promise<number> {
  const { began, times } = await call("show", [screenOf(network, keysOf(network), FEED_NOTES)], 1000);
  await sleep(500);
  return servers.traffic().firstFrameAt - (began + times[0]![0.8 * FEED_NOTES - 1]!);
}

async function measure(
  profile: Profile,
  files: Record<string, string | Served>,
  seed: number,
): Promise<{ rows: Record<string, Figures>; lead: number }> {
  const now = Math.floor(Date.now() / 1000);
  const network = outboxNetwork(seed, now);
  const [servers, fresh, returning] = await Promise.all([startServers(network), serveSite(files), serveSite(files)]);
  const stage = { profile, servers, network };
  try {
    // The two earlier visits see other notes, which are then removed. Only relay lists and statistics carry over.
    for (const edition of [1, 2]) {
      const earlier = { ...stage, network: outboxNetwork(seed, now, edition) };
      servers.fill(earlier.network);
      await visit(earlier, returning.origin, "Larder", async (call) => {
        await readFeed(earlier, call);
        await sleep(SETTLE_MS);
        await call("forgetNotes", keysOf(network));
      });
    }
    servers.fill(network);
    const rows: Record<string, Figures> = {};
    rows[FIRST] = await visit(stage, fresh.origin, "Larder", (call) => readAll(stage, call));
    rows[THIRD] = await visit(stage, returning.origin, "Larder", (call) => readFeed(stage, call));
    for (const peer of PEERS) rows[peer] = await visit(stage, fresh.origin, peer, (call) => readAll(stage, call));
    return { rows, lead: await visit(stage, returning.origin, "Larder", (call) => storedLead(stage, call)) };
  } finally {
    await Promise.all([servers.close(), fresh.close(), returning.close()]);
  }
}

function printRows(title: string, rows: Record<string, Figures>): void {
  printTable([
    [title, "% of feed", "ms to 80%", "% of profiles", "working sockets", "most sockets"],
    ...Object.entries(rows).map(([name, row]) => [
      name,
      ...[row.feed, row.feedMs, row.profiles, row.working, row.peak].map(figure),
    ]),
  ]);
}

export async function run({ browser }: { browser: BrowserName }): Promise<void> {
  const reader = await bundle(resolve("bench/network/page.ts"), {
    "../../src/embedded/index.ts": "/nostr-larder/embedded.js",
  });
  const files = { ...embeddedFiles(), "/reader.js": reader };
  const profile = await startProfile({ browser });
  const results: Awaited<ReturnType<typeof measure>>[] = [];
  try {
    for (const seed of SEEDS) {
      results.push(await measure(profile, files, seed));
      printRows(`Network ${seed}`, results.at(-1)!.rows);
    }
  } finally {
    await profile.close();
  }
  function averaged(name: string): Figures {
    const of = (field: keyof Figures): number => mean(results.map(({ rows }) => rows[name]![field] ?? NaN));
    return {
      feed: of("feed"),
      feedMs: of("feedMs"),
      profiles: of("profiles"),
      working: of("working"),
      peak: of("peak"),
    };
  }
  printRows("Mean", Object.fromEntries([FIRST, THIRD, ...PEERS].map((name) => [name, averaged(name)])));
  const [first, third, peers] = [averaged(FIRST), averaged(THIRD), PEERS.map(averaged)];
  printTarget("Feed within 5 s, %", first.feed, "at least", 93);
  printTarget("Profile page within 5 s, %", first.profiles!, "at least", 95);
  printTarget("Feed, ratio to the better peer", first.feed / Math.max(...peers.map(({ feed }) => feed)), "at least", 1);
  printTarget(
    "Profile page, ratio to the better peer",
    first.profiles! / Math.max(...peers.map(({ profiles }) => profiles!)),
    "at least",
    1,
  );
  printTarget("Third visit's feed, ratio to the first's", third.feed / first.feed, "at least", 1);
  printTarget("Third visit's time to 80%, ratio to the first's", third.feedMs / first.feedMs, "at most", 1);
  printTarget(
    "Stored feed on screen before any relay answers, least ms",
    Math.min(...results.map(({ lead }) => lead)),
    "at least",
    0,
  );
}
