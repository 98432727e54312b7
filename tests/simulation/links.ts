/** How well each relay has served one device, so that the oracle demands only what the device could have heard. */
import type { World } from "./world.ts";

/** A relay that failed may rest for five minutes before it is tried again. */
const REST_MS = 6 * 60_000;
/** What a slow relay was sent is through by then. */
const BACKLOG_MS = 10_000;
/** A log-in from a clock that is further off is refused. */
const LOGIN_ERROR_MS = 30_000;

export function createLinks({ time, relays }: World, first: string[]) {
  let urls = first;
  const everUsed = new Set(first);
  const cutUntil = new Map<string, number>();
  const addedAt = new Map<string, number>();
  let clockWrongUntil = -Infinity;
  let clockJumpedAt = -Infinity;

  function answering(since: number) {
    return urls.filter((url) => {
      const { until, best, needsLogin } = relays.get(url)!;
      const failedUntil = Math.max(until.failing, cutUntil.get(url) ?? 0, needsLogin ? clockWrongUntil : 0);
      const unsettledUntil = Math.max(until.stalled, addedAt.get(url) ?? 0, clockJumpedAt);
      return best !== "failing" && failedUntil < since - REST_MS && unsettledUntil < since - BACKLOG_MS;
    });
  }

  return {
    urls: () => urls,
    everUsed: () => [...everUsed],
    /** The relays that have answered every request within a second since then, be it with a complaint. */
    answering,
    /** The relays that have answered at once since then, with no fault or limit. */
    prompt: (since: number) =>
      answering(since).filter((url) => {
        const { until, best } = relays.get(url)!;
        return best === "prompt" && Math.max(until.slow, until.stalled) < since - REST_MS;
      }),
    setUsed(url: string, isUsed: boolean) {
      urls = [...urls.filter((other) => other !== url), ...(isUsed ? [url] : [])];
      everUsed.add(url);
      addedAt.set(url, time.now());
    },
    setUnreachable(cut: Set<string>) {
      for (const [url, until] of cutUntil) if (until === Infinity) cutUntil.set(url, time.now());
      for (const url of cut) cutUntil.set(url, Infinity);
    },
    setClock(errorMs: number) {
      clockJumpedAt = time.now();
      if (Math.abs(errorMs) > LOGIN_ERROR_MS) clockWrongUntil = Infinity;
      else clockWrongUntil = Math.min(clockWrongUntil, time.now());
    },
  };
}
