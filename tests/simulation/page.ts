/** A page on a machine. As the provider does, it sends its open calls and streams again to each new worker. */
import type { Teardown } from "../../src/engine/platform/contract.ts";
import type { Caller } from "../../src/engine/sync/contract.ts";
import type { Services } from "./engine.ts";
import { createMachine, type Stop } from "./machine.ts";
import type { World } from "./world.ts";

type Work<T> = (services: Services, caller: Caller) => Promise<T>;

const STOPS: Stop[] = ["worker", "worker", "browser", "power"];

export function createPage(
  world: World,
  name: string,
  urls: string[],
  hooks: { onCrash(how: Stop): void; onCall(): void },
) {
  const { time, engine, trace } = world;
  const machine = createMachine({
    time,
    engine,
    urls,
    relays: world.cores,
    address: name,
    latencyMs: () => [5, 10, 30][Math.floor(Math.random() * 3)],
    onStep: () => Math.random() < world.crashRate && crash(STOPS[Math.floor(Math.random() * STOPS.length)]),
  });
  const calls = new Set<() => void>();
  /** The calls that the host makes again even after the browser has stopped. */
  const lasting = new Set<() => void>();
  const streams = new Map<() => void, Promise<Teardown> | undefined>();
  let [loads, callCount, crashes] = [0, 0, 0];
  let restart: object | undefined;

  function crash(how: Stop) {
    trace?.(`${name}: its ${how} stops`);
    world.tally.crashes++;
    crashes++;
    machine.stop(how);
    if (how !== "worker") {
      for (const send of calls) if (!lasting.has(send)) calls.delete(send);
      streams.clear();
      loads++;
    }
    hooks.onCrash(how);
    const stopped = (restart = {});
    time.after(25, () => {
      if (restart !== stopped) return;
      restart = undefined;
      for (const send of [...calls, ...streams.keys()]) send();
    });
  }

  function call<T>(work: Work<T>, isLasting: boolean): Promise<T> {
    const caller = { namespace: "app", page: `${name} ${loads}`, call: ++callCount };
    return new Promise((resolve, reject) => {
      function send() {
        const sentTo = crashes;
        // A stopped worker's promises can still settle here, though no page would hear of it.
        const settle = (end: (outcome: any) => void) => (outcome: unknown) => {
          if (sentTo === crashes && calls.delete(send)) end(outcome);
        };
        hooks.onCall();
        work(machine.worker(), caller).then(settle(resolve), settle(reject));
      }
      calls.add(send);
      if (isLasting) lasting.add(send);
      if (!restart) send();
    });
  }

  return {
    machine,
    crash,
    crashes: () => crashes,
    isIdle: () => calls.size === 0 && !restart,
    isStreaming: () => streams.size > 0,
    call: <T>(work: Work<T>) => call(work, false),
    persist: <T>(work: Work<T>) => call(work, true),
    /** Forgets what the host meant to do, as when its disk is replaced. */
    abandon: () => lasting.clear(),
    /** Streams are another tab's, so that they are told of this page's writes. */
    stream(open: Work<Teardown>) {
      const caller = { namespace: "app", page: `watcher of ${name} ${loads}`, call: 0 };
      const send = () => void streams.set(send, open(machine.worker(), caller));
      streams.set(send, undefined);
      if (!restart) send();
    },
    endStreams() {
      for (const opened of streams.values()) void opened?.then((end) => end());
      streams.clear();
    },
  };
}
