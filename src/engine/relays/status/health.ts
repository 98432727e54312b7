/** What is known of each relay, kept across restarts. Reads are synchronous once `load` has resolved. */
import type { RelayHealth } from "../../../shared/dashboard/relays.ts";
import type { Platform, Teardown } from "../../platform/contract.ts";
import { createListeners } from "../../platform/listeners.ts";
import { once } from "../../../shared/once.ts";
import { backoff } from "../../platform/timers.ts";
import { createCooldowns, type Cooldowns } from "../connection/cooldowns.ts";
import { fetchInfo, type RelayInfo } from "./info.ts";

type Fault = NonNullable<RelayHealth["error"]>;

export interface Known extends Pick<RelayHealth, "lastSeenAt" | "error" | "notice"> {
  /** Times in a row that it gave no answer. */
  silences: number;
  /** The error is about writes, so a read that works does not clear it. */
  onWrite: boolean;
  /** Whether it has answered a request since it last failed to. Releases 1.0.0 and 1.1.0 did not store this. */
  answers?: boolean | null;
  /** The user typed the address in. */
  isTyped?: boolean;
  info: RelayInfo;
  infoAt: number;
}

export interface Health extends Pick<Cooldowns, "isCoolingDown"> {
  load(): Promise<void>;
  of(url: string): Readonly<Known>;
  /** Fetches the NIP-11 document unless a fresh one is held. Never rejects. */
  refreshInfo(url: string): Promise<void>;
  worked(url: string, how: "connect" | "read" | "write"): void;
  failed(url: string, kind: Fault["kind"], detail: string, onWrite?: boolean): void;
  noticed(url: string, notice: string): void;
  /** Keeps a limit that the relay has shown, for as long as its NIP-11 document is kept. */
  learn(url: string, shown: RelayInfo): void;
  /**
   * Records that the relay does not support NIP-77, and drops its NOTICE about the attempt, which would not help the
   * user.
   */
  lacksNegentropy(url: string): void;
  /** Forgets errors and declared limits. */
  reset(url: string): void;
  note(url: string, fields: Pick<Known, "answers" | "isTyped">): void;
  reachability(url: string): "sound" | "failing" | "resting";
  onRecovered(listener: (url: string) => void): Teardown;
  onOnline(listener: () => void): Teardown;
}

const UNKNOWN: Known = {
  lastSeenAt: null,
  error: null,
  notice: null,
  silences: 0,
  onWrite: false,
  info: {},
  infoAt: 0,
};
const MOST_KNOWN = 300;
const INFO_FRESH_MS = 24 * 3600_000;
/** How far the stored time of the last answer may lag. */
const SEEN_STEP_MS = 60_000;
/** A report of misbehaviour stays for this long, even if good answers follow. */
const BLAME_MS = 60_000;
const [FIRST_REST_MS, LONGEST_REST_MS] = [500, 60_000];

/** Only so many relays are remembered, but those that `userRelays` gives are never forgotten. */
export function createHealth(platform: Platform, userRelays: () => Promise<string[]>): Health {
  const { clock } = platform;
  const stored = platform.setting<[string, Known][]>("relay-health", []);
  const cooldowns = createCooldowns(clock);
  const recovered = createListeners<[string]>();
  const online = createListeners();
  const fetching = new Map<string, Promise<void>>();
  /** The most recently changed come last. */
  let known = new Map<string, Known>();
  let saveIsDue = false;

  const of = (url: string): Known => known.get(url) ?? UNKNOWN;

  function change(url: string, fields: Partial<Known>): void {
    const record = { ...of(url), ...fields };
    known.delete(url);
    known.set(url, record);
    platform.notify("relays");
    // The archive's state includes its error.
    if ("error" in fields) platform.notify("mirrors");
    if (saveIsDue) return;
    saveIsDue = true;
    // Health only guides retries, so no request should fail because it could not be stored.
    save().catch(() => (saveIsDue = false));
  }

  async function save(): Promise<void> {
    const kept = await userRelays();
    await stored.update(() => {
      saveIsDue = false;
      for (const url of known.keys()) if (known.size > MOST_KNOWN && !kept.includes(url)) known.delete(url);
      return [...known];
    });
  }

  function refreshInfo(url: string): Promise<void> {
    if (Math.abs(clock.now() - of(url).infoAt) < INFO_FRESH_MS) return Promise.resolve();
    const fetched =
      fetching.get(url) ??
      fetchInfo(platform, url)
        .then((info) => change(url, { info, infoAt: clock.now() }))
        .catch(() => {})
        .finally(() => fetching.delete(url));
    fetching.set(url, fetched);
    return fetched;
  }

  function isCleared({ error, onWrite }: Known, how: "connect" | "read" | "write"): boolean {
    if (error?.kind === "misbehaving") return clock.now() - error.at > BLAME_MS;
    if (how === "connect") return error?.kind === "unreachable";
    return error !== null && (how === "write" || !onWrite);
  }

  platform.onOnline?.(online.emit);

  return {
    load: once(async () => {
      known = new Map(await stored.get().catch(() => []));
    }),
    of,
    refreshInfo,
    worked(url, how) {
      const before = of(url);
      const lastSeenAt = clock.now();
      // A socket that merely opens proves nothing, since any web server may accept one.
      const answers = how === "connect" ? before.answers || null : true;
      if (isCleared(before, how)) {
        change(url, { lastSeenAt, answers, error: null, silences: 0 });
        if (before.silences > 0) recovered.emit(url);
        if (before.error?.kind !== "unreachable") return;
        online.emit();
        // The fetch that went with this connection may have failed just before the network came back.
        void Promise.resolve(fetching.get(url)).then(() => refreshInfo(url));
      } else if (how === "connect" || !before.answers || lastSeenAt - (before.lastSeenAt ?? 0) > SEEN_STEP_MS)
        change(url, { lastSeenAt, answers });
    },
    failed(url, kind, detail, onWrite = false) {
      const { error, silences } = of(url);
      const at = clock.now();
      // Requests that fail together are one failure.
      if (error?.kind === kind && error.detail === detail && Math.abs(at - error.at) < FIRST_REST_MS) return;
      const isSilent = kind === "unreachable" || kind === "timeout";
      change(url, {
        error: { kind, detail, at },
        onWrite: onWrite && !isSilent,
        silences: isSilent ? silences + 1 : 0,
        ...(kind !== "misbehaving" && { answers: !isSilent }),
      });
    },
    isCoolingDown: cooldowns.isCoolingDown,
    noticed(url, notice) {
      cooldowns.noticed(url, notice);
      if (notice !== of(url).notice) change(url, { notice });
    },
    learn: (url, shown) => change(url, { info: { ...of(url).info, ...shown } }),
    lacksNegentropy: (url) => change(url, { info: { ...of(url).info, negentropy: false }, notice: null }),
    reset(url) {
      change(url, { error: null, notice: null, silences: 0, info: {}, infoAt: 0 });
      recovered.emit(url);
    },
    note: change,
    reachability(url) {
      const { error, silences } = of(url);
      if (!error || silences === 0) return "sound";
      return Math.abs(clock.now() - error.at) < backoff(silences, FIRST_REST_MS, LONGEST_REST_MS)
        ? "resting"
        : "failing";
    },
    onRecovered: recovered.add,
    onOnline: online.add,
  };
}
