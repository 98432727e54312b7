/** Pages with the real provider on the real engine, with relays in memory and a clock that the test moves. */
import { vi } from "vitest";
import { bulkAuthor, type Author } from "../../../rig/events.ts";
import { createRelayCore, type RelayCore, type RelayOptions } from "../../../rig/relay/core.ts";
import { memoryNetwork } from "../../../rig/relay/memory.ts";
import { createEngine } from "../../../src/engine/engine.ts";
import { CLAIM_BYTES } from "../../../src/engine/protocol/signature.ts";
import { createServices, type Core } from "../../../src/engine/services.ts";
import { createKeyring } from "../../../src/engine/signer/keyring.ts";
import { createProvider } from "../../../src/inpage/create-provider.ts";
import type { Receiver } from "../../../src/inpage/transport.ts";
import type { Filter, ListenStatus, NostrEvent } from "../../../src/shared/api.ts";
import { textOfPiece } from "../../../src/shared/direct-channel.ts";
import { manualClock, signatures as realSignatures, testPlatform } from "../../support/platform.ts";

export const HOME = "wss://home.example";
export const OUTBOX = { routing: "outbox" } as const;
export const [alice, bob, carol] = ["alice", "bob", "carol"].map(bulkAuthor) as [Author, Author, Author];

export const urlOf = (name: string) => `wss://${name}.example`;
export const idsOf = (events: NostrEvent[]) => events.map(({ id }) => id).sort();

/** A NIP-65 list. An entry is a relay's name or address, with " read" or " write" after it if it has a marker. */
export const relayList = (by: Author, entries: string[], created_at = 1_600_000_000) =>
  by.sign({
    kind: 10002,
    created_at,
    tags: entries
      .map((entry) => entry.split(" "))
      .map(([name, ...marker]) => ["r", name!.includes(":") ? name! : urlOf(name!), ...marker]),
  });

/** The filters of a relay's REQ frames. */
export const asked = (relay: RelayCore): Filter[] =>
  relay.frames.filter((text) => text.startsWith('["REQ"')).flatMap((text) => JSON.parse(text).slice(2));

export const subscriptionsAt = (relay: RelayCore) =>
  relay.connections.reduce((sum, { open, subscriptions }) => sum + (open ? subscriptions.size : 0), 0);

interface Options extends Pick<Core, "addresses" | "accounts"> {
  userRelays?: string[];
  /** false takes any signature, for tests of many events. */
  verify?: false;
  /** The time that each frame takes on its way. */
  latencyMs?: () => number;
}

export async function startWorld({ userRelays = [HOME], verify, latencyMs, ...core }: Options = {}) {
  const clock = manualClock(Date.now());
  const reachable = new Map<string, RelayCore>();
  const link = { isOnline: true };
  const network = memoryNetwork(clock, (url) => (link.isOnline ? reachable.get(url) : undefined), latencyMs);
  const counts = { awake: 0 };
  const checked: string[] = [];
  const check = await realSignatures();
  const signatures = async () => (claims: Uint8Array, index: number) => {
    checked.push(Buffer.from(claims.subarray(index * CLAIM_BYTES)).toString("hex", 0, 32));
    return verify === false || check(claims, index);
  };
  const disk = testPlatform({
    fetch: network.fetch,
    stayAwake() {
      let isHeld = true;
      counts.awake++;
      return () => void ((counts.awake -= Number(isHeld)), (isHeld = false));
    },
  });

  function startEngine() {
    let isRunning = true;
    const after: typeof clock.after = (ms, run) => clock.after(ms, () => isRunning && run());
    const openSocket = (url: string) => (isRunning ? network : disk).openSocket(url);
    const platform = { ...disk, openSocket, clock: { now: clock.now, after } };
    const engine = createEngine({
      platform,
      signatures,
      services: async () => services,
      access: {
        state: async () => "allowed",
        permit: async ({ site }) => site!.origin !== "https://blocked.example",
        viewer: async ({ site }) => ({ site: site!.origin, seesPersonal: false }),
        onChange: () => () => {},
      },
    });
    const services = createServices({ platform, signatures, store: engine.store, ...core }, createKeyring);
    return { ...engine, services, stop: () => void (isRunning = false) };
  }
  let engine = startEngine();
  const pages = new Set<() => void>();

  function openPage(origin = "https://app.example") {
    let receiver!: Receiver;
    let port: { send(piece: string): void; close(): void } | undefined;
    function connect() {
      const post = (piece: Uint8Array) => void setImmediate(receiver.receive, textOfPiece(piece));
      engine.serve(
        { post, listen: (send, close) => (port = { send, close }) },
        { page: crypto.randomUUID(), site: { origin } },
      );
      return port!;
    }
    const db = createProvider((given) => {
      receiver = given;
      return { send: (piece) => void setImmediate((port ?? connect()).send, piece) };
    });
    function loseEngine() {
      port?.close();
      port = undefined;
      receiver?.lost(false);
    }
    pages.add(loseEngine);
    return Object.assign(db, { unload: () => void (pages.delete(loseEngine), port?.close()) });
  }

  /** Storage takes turns of the event loop, so each step of the clock gets many of them. */
  async function until(condition: () => unknown, stepMs = 50) {
    for (let step = 0; step < 2000; step++) {
      for (let turn = 0; turn < 80; turn++) await new Promise(setImmediate);
      await vi.dynamicImportSettled();
      if (await condition()) return;
      clock.advance(stepMs);
    }
    throw new Error("It hangs.");
  }

  async function finish<T>(work: Promise<T>): Promise<T> {
    let isDone = false;
    work.finally(() => (isDone = true)).catch(() => {});
    await until(() => isDone);
    return work;
  }

  function relay(name: string, options: RelayOptions = {}) {
    const made = createRelayCore(clock, options);
    reachable.set(name.includes(":") ? name : urlOf(name), made);
    return made;
  }

  /** Reads a `listen` in the background. */
  function follow(stream: AsyncGenerator<ListenStatus, void>) {
    const seen: ListenStatus[] = [];
    void (async () => {
      for await (const status of stream) seen.push(status);
    })();
    const stateOf = (name: string) => seen.at(-1)?.relays.find(({ url }) => url === urlOf(name));
    return { seen, stateOf, end: () => stream.return(), complete: () => until(() => seen.at(-1)?.complete) };
  }

  const home = relay("home");
  for (const url of userRelays) await engine.services.relays.dashboard.add(url);
  await engine.store.open();
  return {
    clock,
    counts,
    checked,
    network,
    reachable,
    home,
    relay,
    openPage,
    db: openPage(),
    until,
    finish,
    follow,
    now: () => Math.floor(clock.now() / 1000),
    engine: () => engine,
    dialled: () => [...new Set(network.contacted.filter((url) => url.startsWith("ws")))],
    pass(ms: number) {
      const end = clock.now() + ms;
      return until(() => clock.now() >= end, Math.max(50, ms / 40));
    },
    setOnline(isOnline: boolean) {
      link.isOnline = isOnline;
      if (!isOnline) network.cut();
    },
    /** A new engine on the same storage. `meanwhile` runs while there is none. */
    restart(meanwhile = () => {}) {
      engine.stop();
      network.cut();
      meanwhile();
      engine = startEngine();
      engine.services.resume();
      for (const loseEngine of pages) loseEngine();
    },
  };
}
