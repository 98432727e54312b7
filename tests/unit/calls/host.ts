/** The extension's host without a browser: the real provider, engine and access control, and windows that are a list. */
import { vi } from "vitest";
import { createRelayCore } from "../../../rig/relay/core.ts";
import { memoryNetwork } from "../../../rig/relay/memory.ts";
import { createAccess } from "../../../src/background/access/access.ts";
import { createAsking } from "../../../src/background/access/asking.ts";
import type { Prompts, TabEvents } from "../../../src/background/access/prompts.ts";
import { createEngine, type Host } from "../../../src/engine/engine.ts";
import { createServices } from "../../../src/engine/services.ts";
import { createKeyring } from "../../../src/engine/signer/keyring.ts";
import { createProvider } from "../../../src/inpage/create-provider.ts";
import type { Receiver } from "../../../src/inpage/transport.ts";
import type { Site } from "../../../src/shared/dashboard/sites.ts";
import { textOfPiece } from "../../../src/shared/direct-channel.ts";
import { once } from "../../../src/shared/once.ts";
import { manualClock, signatures, testPlatform } from "../../support/platform.ts";

export const EVENTS = { type: "events" } as const;

/** Lets everything happen that needs no timer. */
export async function settle() {
  for (let round = 0; round < 2; round++) {
    await vi.dynamicImportSettled();
    for (let i = 0; i < 20; i++) await new Promise((resolve) => setImmediate(resolve));
  }
}

/** The promise's value, its error's name, or "waiting". */
export const outcomeOf = (promise: Promise<unknown>) =>
  Promise.race([promise.catch((error) => error.name), settle().then(() => "waiting")]);

export async function startHost({ beforeWrite }: Pick<Host, "beforeWrite"> = {}) {
  const clock = manualClock(Date.now());
  const counts = { awake: 0, turns: 0 };
  const relay = createRelayCore(clock);
  const { contacted, openSocket, fetch } = memoryNetwork(clock, () => relay);
  const platform = testPlatform({
    clock,
    openSocket,
    fetch,
    stayAwake() {
      let held = true;
      counts.awake++;
      return () => void ((counts.awake -= Number(held)), (held = false));
    },
    yieldTask: () => new Promise((resolve) => setImmediate(resolve, void counts.turns++)),
  });
  /** Question ids, by the tab that shows them. */
  const windows = new Map<number, string>();
  const closedTabs = new Set<number>();
  let watcher: TabEvents | undefined;
  let lastTab = 0;

  const prompts: Prompts = {
    open: async (id) => (windows.set(++lastTab, id), lastTab),
    close: async (tab) => closeTab(tab),
    exists: async (tab) => !closedTabs.has(tab),
    announce() {},
    watch: (events) => ((watcher = events), () => (watcher = undefined)),
  };

  function closeTab(tab: number) {
    windows.delete(tab);
    closedTabs.add(tab);
    watcher?.closed(tab);
  }

  async function startWorker() {
    watcher = undefined;
    const access = createAccess(platform, async (grants) => createAsking(platform, grants, prompts));
    const services = once(async () => createServices({ platform, signatures, store: engine.store }, createKeyring));
    const engine = createEngine({ platform, signatures, access, services, beforeWrite });
    return { access, engine, services, sites: (await access.asking()).dashboard };
  }
  let worker = await startWorker();

  function openPage(site: Site | undefined, tab = ++lastTab) {
    const visitor = { page: crypto.randomUUID(), site, tab };
    const wire = { sent: [] as string[], received: [] as string[] };
    let receiver!: Receiver;
    let port: { send(piece: string): void; close(): void } | undefined;
    function connect() {
      const post = (piece: Uint8Array) => {
        const text = textOfPiece(piece);
        wire.received.push(text);
        setImmediate(() => receiver.receive(text));
      };
      worker.engine.serve({ post, listen: (send, close) => (port = { send, close }) }, visitor);
      return port!;
    }
    function send(piece: string) {
      wire.sent.push(piece);
      setImmediate((port ?? connect()).send, piece);
    }
    const db = createProvider((given) => ((receiver = given), { send }));
    return {
      db,
      tab,
      wire,
      send,
      wake: () => receiver.wake(),
      loseWorker(wasIdle = false) {
        port?.close();
        port = undefined;
        receiver.lost(wasIdle);
      },
      unload() {
        port?.close();
        worker.access.pageLeft(visitor);
      },
    };
  }

  return {
    clock,
    counts,
    relay,
    contacted,
    platform,
    windows,
    closeTab,
    openPage,
    get worker() {
      return worker;
    },
    isWatchingTabs: () => watcher !== undefined,
    focus: (tab: number) => watcher?.focused(tab),
    /** `meanwhile` runs while no worker does. */
    async restart(meanwhile = () => {}) {
      watcher = undefined;
      meanwhile();
      worker = await startWorker();
    },
    async allowed(origin: string, seesPersonal?: boolean) {
      await worker.sites.set({ origin }, EVENTS, "allowed", seesPersonal);
      return openPage({ origin });
    },
    /** Answers the oldest window. */
    async answer(allow: boolean, seesPersonal?: boolean) {
      await worker.sites.answer([...windows.values()][0]!, allow, seesPersonal);
      await settle();
    },
  };
}
