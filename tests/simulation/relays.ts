/** A run's relays: which programs they are, how they fail, and a record of the writes that each has held. */
import type { Random } from "../../rig/random.ts";
import { createRelayCore, PROFILES, type Faults, type RelayCore, type RelayOptions } from "../../rig/relay/core.ts";
import type { NostrEvent } from "../../src/shared/api.ts";
import type { Time } from "../unit/sync/time.ts";
import { encryptedAt } from "./cheap-crypto.ts";
import { idsIn, type Write } from "./history.ts";

/** `slow` still answers every request within a second, be it with a complaint. */
export type Condition = "prompt" | "slow" | "stalled" | "failing";

export interface SimulatedRelay {
  core: RelayCore;
  /** Its program and settings, in words. */
  description: string;
  needsLogin: boolean;
  /** What its settings allow at best. */
  best: Condition;
  /** Until when it was last in each condition, or Infinity while it is. */
  until: Record<Condition, number>;
  /** Draws its next faults, or with no `random` ends them. Gives them in words. */
  setFaults(random?: Random): string;
}

export interface RelayDraw {
  time: Time;
  random: Random;
  /** Draws settings that limit rates. */
  rateLimits: boolean;
  /** Draws settings that demand a log-in. */
  logins: boolean;
  writes: Write[];
  /** Whether a refusal that the relay sends now is sure to reach the device and be noted. */
  isHeard(device: string, url: string): boolean;
  trace?(text: string): void;
}

function drawOptions({ random, rateLimits, logins }: RelayDraw): RelayOptions {
  const profile = random.pick(PROFILES);
  const options: Required<Pick<RelayOptions, "settings" | "limits" | "faults">> = {
    settings: {},
    limits: {},
    faults: {},
  };
  const { settings, limits, faults } = options;
  if (profile === "khatru") {
    settings.store = random.pick(["postgres", "sqlite", "lmdb"] as const);
    if (settings.store !== "lmdb" && random.chance(0.4)) limits.tagValues = 10;
    if (random.chance(0.3)) limits.secondsAhead = 1800;
  }
  if (profile === "nostr-rs-relay") settings.limitScrapers = random.chance(0.5);
  if (profile === "khatru" || profile === "nostr-rs-relay") settings.challenge = random.chance(0.3);
  if (rateLimits && profile !== "strfry" && random.chance(0.7))
    settings.rateLimits = random.pick([true, true, { requests: 20 }]);
  if (logins && random.chance(0.6)) {
    if (profile === "strfry" || profile === "nostream") settings.restrictedKinds = [4, 1059, 30078];
    else if (profile === "khatru") faults.auth = "all";
  }
  faults.writeDelayMs = random.pick([0, 0, 15]);
  return { profile, ...options };
}

function drawFaults(random: Random): [string, Condition, Faults] {
  const sometimes = () => Math.random() < 0.3;
  return random.pick<[string, Condition, Faults]>([
    ["none", "prompt", {}],
    ["none", "prompt", {}],
    ["takes 300 ms", "slow", { delayMs: 300 }],
    ["takes 700 ms", "slow", { delayMs: 700 }],
    ["limits reads", "slow", { refuseReads: "rate-limited: slow down" }],
    ["limits some writes", "slow", { refuse: () => (sometimes() ? "rate-limited: slow down" : undefined) }],
    ["blocks writes", "slow", { refuse: "blocked: not today" }],
    ["takes 4 s", "stalled", { delayMs: 4000 }],
    ["takes 7.5 s", "stalled", { delayMs: 7500 }],
    ["says nothing", "failing", { swallow: true }],
    ["ignores reads", "failing", { swallow: ([type]) => type === "REQ" }],
    ["ignores some frames", "failing", { swallow: sometimes }],
    ["sends no OK", "failing", { withhold: ([type]) => type === "OK" }],
    ["sheds some queries", "failing", { withhold: ([type]) => type === "EOSE" && sometimes() }],
    ["drops connections", "failing", { dropOn: sometimes }],
    ["refuses log-ins", "failing", { refuseAuth: "restricted: not today" }],
  ]);
}

const formatOf = ({ tags }: NostrEvent) => tags.find(([name]) => name === "larder")?.slice(2) ?? [];
const AHEAD = /too late|in the future|acceptable range/;

export function drawRelay(url: string, draw: RelayDraw): SimulatedRelay {
  const { time, writes, trace } = draw;
  const options = drawOptions(draw);

  /** The writes that an event carries, by the documented format. A head counts only beside all its chunks. */
  function carried(event: NostrEvent, device: string): Write[] {
    const [type, ...ids] = formatOf(event);
    const chunks = type === "chunks" ? core.events({ ids }) : [];
    if (type === "chunks" && chunks.length < ids.length) return [];
    const values = idsIn([event, ...chunks].map(({ content }) => content).join()).map((id) => writes[id]);
    if (type !== "deleted") return values;
    const isCarried = (write: Write) =>
      write.device === device && write.action === "delete" && event.tags[0][1] === `app/${write.item.name}/v1`;
    return writes.filter((write) => isCarried(write) && write.startedAt <= encryptedAt(event.content)).slice(-1);
  }

  const core = createRelayCore(time, {
    ...options,
    verify: false,
    onWrite({ event, address, reason, isHeld }) {
      const made = event.kind === 30078 ? carried(event, address) : [];
      const ahead = event.created_at - Math.floor(time.now() / 1000);
      trace?.(
        `  ${address} > ${url}: kind ${event.kind} ${event.id.slice(0, 6)} ${formatOf(event)[0] ?? ""} ` +
          `[${made.map(({ id }) => `#${id}`).join()}] at now${ahead < 0 ? "" : "+"}${ahead} s: ` +
          `${isHeld ? "held" : "NOT held"} ${reason}`,
      );
      for (const write of made) {
        if (AHEAD.test(reason) && write.device === address && draw.isHeard(address, url)) write.knownAhead = true;
        if (isHeld && formatOf(event)[0] !== "chunk" && !write.heldSince.has(url)) write.heldSince.set(url, time.now());
      }
    },
  });

  const { rateLimits, restrictedKinds } = options.settings!;
  let condition: Condition = "prompt";
  const until = { prompt: Infinity, slow: -Infinity, stalled: -Infinity, failing: -Infinity };
  return {
    core,
    until,
    description: JSON.stringify(options),
    needsLogin: Boolean(restrictedKinds ?? options.faults!.auth),
    // Over its rate, khatru complains. The other two hold up or drop what they are sent.
    best: !rateLimits ? "prompt" : options.profile === "khatru" ? "slow" : "failing",
    setFaults(random) {
      const [words, next, faults] = random ? drawFaults(random) : (["none", "prompt", {}] as const);
      until[condition] = time.now();
      until[(condition = next)] = Infinity;
      core.faults = { ...options.faults, ...faults };
      return words;
    },
  };
}
