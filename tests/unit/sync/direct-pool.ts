/** A pool that hands events straight to relay cores, with their faults, at a fraction of the cost of frames. */
import type { Clock } from "../../../src/engine/platform/contract.ts";
import { expiryOf } from "../../../src/engine/protocol/event.ts";
import type { Pool, PublishResult } from "../../../src/engine/relays/contract.ts";
import type { NostrEvent } from "../../../src/shared/api.ts";
import type { Frame, RelayCore } from "../../../rig/relay/core.ts";
import type { Time } from "./time.ts";

const TIMEOUT_MS = 15_000;
const subscribers = new WeakMap<RelayCore, Set<(event: NostrEvent) => void>>();
const subscribersOf = (relay: RelayCore) => subscribers.get(relay) ?? subscribers.set(relay, new Set()).get(relay)!;

function store(relay: RelayCore, event: NostrEvent, now: number): PublishResult {
  const { refuse, duplicateForOlder } = relay.faults;
  const reason = typeof refuse === "function" ? refuse(event) : refuse;
  if (reason) return { outcome: reason.startsWith("rate-limited") ? "failed" : "refused", reason };
  if (expiryOf(event) * 1000 <= now) return { outcome: "refused", reason: "invalid: event expired" };
  const isHeld = () => relay.events({ ids: [event.id] }).length > 0;
  if (isHeld()) return { outcome: "accepted", reason: "duplicate: have this event" };
  relay.add(event);
  if (!isHeld())
    return {
      outcome: duplicateForOlder ? "accepted" : "refused",
      reason: duplicateForOlder ? "duplicate:" : "replaced:",
    };
  for (const hear of subscribersOf(relay)) hear(event);
  return { outcome: "accepted", reason: "" };
}

/** `clock` is the worker's, and stops with it. What was sent by then still arrives. */
export function directPool(
  time: Time,
  clock: Clock,
  route: (url: string) => RelayCore | undefined,
  latencyMs: () => number,
): Pool {
  /** Resolves to undefined when there is no answer. */
  function exchange<T>(
    url: string,
    frame: Frame,
    reply: Frame,
    serve: (relay: RelayCore) => T,
  ): Promise<T | undefined> {
    return new Promise((resolve) => {
      const answer = (ms: number, value?: T) => clock.after(ms, () => resolve(value));
      time.after(latencyMs() + (route(url)?.faults.delayMs ?? 0), () => {
        const relay = route(url);
        if (!relay || relay.faults.dropOn?.(frame)) return answer(0);
        const { swallow, withhold } = relay.faults;
        if (typeof swallow === "function" ? swallow(frame) : swallow) return answer(TIMEOUT_MS);
        const value = serve(relay);
        return withhold?.(reply) ? answer(TIMEOUT_MS) : answer(latencyMs(), value);
      });
    });
  }

  return {
    async publish(url, event) {
      const result = await exchange(url, ["EVENT"], ["OK"], (relay) => store(relay, event, time.now()));
      return result ?? { outcome: "failed", reason: "No answer." };
    },
    async read(url, filter, receive) {
      const events = await exchange(url, ["REQ"], ["EOSE"], (relay) => relay.events(filter));
      if (events) await receive(events);
      return events ? { complete: true } : { complete: false, reason: "No answer." };
    },
    subscribe(url, _, handlers) {
      let [wanted, failures] = [true, 0];
      let leave = () => {};
      async function open() {
        const relay = await exchange(url, ["REQ"], ["EOSE"], (found) => found);
        if (!wanted) return;
        if (!relay) return void clock.after(Math.min(1000 * 2 ** failures++, 60_000), open);
        function hear(event: NostrEvent) {
          if (route(url))
            return void clock.after(latencyMs(), () => wanted && event.kind === 30078 && handlers.event(event));
          leave();
          clock.after(1000, () => void (wanted && (handlers.lost?.("Cut off."), open())));
        }
        subscribersOf(relay).add(hear);
        leave = () => void subscribersOf(relay).delete(hear);
        failures = 0;
        handlers.caughtUp?.();
      }
      void open();
      return () => {
        wanted = false;
        leave();
      };
    },
    verify: async (events) => events.map(() => true),
    onOnline: () => () => {},
    onRecovered: () => () => {},
  };
}
