/** The user's mirrors, and the alarm that keeps them current. */
import {
  DEFAULT_MIRROR_CHOICES,
  type MirrorCalls,
  type MirrorChoices,
  type StoppedMirror,
} from "../../../shared/dashboard/mirrors.ts";
import { LarderError } from "../../../shared/errors.ts";
import { once } from "../../../shared/once.ts";
import { createSerial } from "../../platform/serial.ts";
import type { Network } from "../network/network.ts";
import { hintsOf, resolveAccount } from "./account.ts";
import { createProgressStore } from "./progress.ts";
import { startRunner, type Runner } from "./runner.ts";
import { mirrorsSetting, type Mirror } from "./setting.ts";

export interface Mirrors {
  resume(): Promise<void>;
  refresh(): Promise<void>;
  dashboard: Omit<MirrorCalls, "archive" | "setArchive">;
}

const ALARM = "mirrors";
/** While a visit runs, the alarm is this far off, and wakes a worker that was stopped in the middle of it. */
const WATCHDOG_MS = 30_000;
const MOST_MIRRORS = 20;

function parseChoices(given: unknown): MirrorChoices {
  const choices = { ...DEFAULT_MIRROR_CHOICES };
  for (const name of Object.keys(choices) as (keyof MirrorChoices)[]) {
    const value = (Object(given) as Record<string, unknown>)[name] ?? choices[name];
    if (typeof value !== "boolean") throw new LarderError("InvalidArgument", `"${name}" must be true or false.`);
    choices[name] = value;
  }
  if (Object.values(choices).includes(true)) return choices;
  throw new LarderError("InvalidArgument", "Choose at least one thing to mirror.");
}

export function createMirrors(services: Network): Mirrors {
  const { platform, store, relays, pool } = services;
  const setting = mirrorsSetting(platform);
  const saved = createProgressStore(platform);
  const serial = createSerial();
  const runners = new Map<string, Runner>();

  function changed(): void {
    platform.notify("mirrors");
    const dueAt = Math.min(Infinity, ...[...runners.values()].map((runner) => runner.dueAt()));
    if (dueAt === Infinity) platform.alarms.clear(ALARM);
    else platform.alarms.set(ALARM, Math.max(dueAt, platform.clock.now() + WATCHDOG_MS));
  }

  const start = (mirror: Mirror): Promise<Runner> => startRunner(services, saved, mirror, changed);

  const loaded = once(async () => {
    for (const mirror of await setting.get()) runners.set(mirror.pubkey, await start(mirror));
  });

  async function each<T>(task: (runner: Runner) => Promise<T>): Promise<T[]> {
    await loaded();
    return Promise.all([...runners.values()].map(task));
  }

  async function resume(): Promise<void> {
    await each((runner) => runner.review());
  }

  function edit<T>(task: () => Promise<T>): Promise<T> {
    return serial(() => loaded().then(task));
  }

  /** Starts a mirror. One that exists gets the new choices only with `replaces`. */
  async function put(
    typed: unknown,
    given: unknown,
    replaces: boolean,
    known?: string[],
  ): ReturnType<MirrorCalls["add"]> {
    const choices = parseChoices(given);
    const account = await resolveAccount(services, typed);
    const [{ pubkey }, hints] = [account, known ?? account.hints];
    return edit(async () => {
      const before = (await setting.get()).find((other) => other.pubkey === pubkey);
      if (before && !replaces) return { pubkey, existed: true };
      if (!before && runners.size >= MOST_MIRRORS) {
        throw new LarderError("LimitExceeded", `Larder keeps ${MOST_MIRRORS} mirrors at most. Stop one first.`);
      }
      const mirror = { pubkey, choices, hints: hints.length > 0 ? hints : (before?.hints ?? []) };
      await setting.update((all) => (before ? all.with(all.indexOf(before), mirror) : [...all, mirror]));
      await runners.get(pubkey)?.stop();
      const runner = await start(mirror);
      runners.set(pubkey, runner);
      await runner.restart();
      return { pubkey, existed: before !== undefined };
    });
  }

  platform.alarms.on(ALARM, resume);
  relays.onChange(() => void resume().catch(console.error));
  pool.onRecovered((url) => void each((runner) => runner.recovered(url)).catch(console.error));
  store.onCleared(() => void each((runner) => runner.cleared()).catch(console.error));
  store.protect(async () => ({ authors: (await setting.get()).map(({ pubkey }) => pubkey) }));

  return {
    resume,
    refresh: async () => void (await each((runner) => runner.refresh())),
    dashboard: {
      list: () => each((runner) => runner.state()),
      start: async (typed, given) => (await put(typed, given, true)).pubkey,
      add: (typed, given) => put(typed, given, false),
      resolve: async (typed) => (await resolveAccount(services, typed)).pubkey,
      stop: (pubkey) =>
        edit(async () => {
          const stopped = (await setting.get()).find((mirror) => mirror.pubkey === pubkey) ?? null;
          await setting.update((all) => all.filter((mirror) => mirror !== stopped));
          await runners.get(pubkey)?.stop();
          if (runners.delete(pubkey)) await saved.forget(pubkey);
          changed();
          return stopped;
        }),
      async resume(stopped) {
        const { pubkey, choices, hints } = Object(stopped) as Partial<StoppedMirror>;
        await put(pubkey, choices, false, hintsOf(hints));
      },
      runNow: (pubkey) =>
        edit(async () => {
          const runner = runners.get(pubkey);
          if (!runner) throw new LarderError("InvalidArgument", "That account has no mirror.");
          await runner.restart();
        }),
    },
  };
}
