/** How long a call waits for relays. One that was slow lately is not waited for, though its answer is still used. */
import type { Clock, Teardown } from "../platform/contract.ts";
import { once } from "../../shared/once.ts";
import type { RelayList } from "../relays/contract.ts";

export interface Asking {
  /** Each relay's work, which resolves to whether it answered in full. */
  asked: Map<string, Promise<boolean>>;
  /** Whether the caller has nothing to show yet. */
  isEmptyHanded(): boolean;
  until?: number;
}

/** Resolves to whether any relay answered. */
export type Patience = (asking: Asking) => Promise<boolean>;

/** Before any answer: with nothing to show, with a copy, and with a copy when the relay was silent last time. */
const FIRST = { emptyHanded: 120_000, withCopy: 8000, silent: 1500 };
/** After the first answer, for the other relays, which may have something newer. */
const OTHERS = { emptyHanded: 7000, withCopy: 1000, slow: 150 };

export function createPatience(clock: Clock, relays: RelayList): Patience {
  /** How far each relay was behind the first answer, or how long it took to fail. */
  const lagsOf = once(async () => {
    const silent = (await relays.dashboard.list()).filter(({ error }) => error?.kind === "timeout");
    return new Map(silent.map(({ url }) => [url, Infinity]));
  });

  return async ({ asked, isEmptyHanded, until = Infinity }) => {
    const start = clock.now();
    const lags = await lagsOf();
    const waiting = new Set(asked.keys());
    let answeredAt: number | undefined;
    let stopTimer: Teardown | undefined;
    let ended = false;

    function limitFor(url: string, emptyHanded: boolean): number {
      const lag = lags.get(url) ?? 0;
      if (answeredAt === undefined) {
        return start + (emptyHanded ? FIRST.emptyHanded : lag >= FIRST.withCopy ? FIRST.silent : FIRST.withCopy);
      }
      const most = emptyHanded ? OTHERS.emptyHanded : OTHERS.withCopy;
      return answeredAt + (lag >= most ? OTHERS.slow : most);
    }

    return new Promise((resolve, reject) => {
      function end(waited = 0): void {
        ended = true;
        for (const url of waiting) lags.set(url, Math.max(lags.get(url) ?? 0, waited));
        resolve(answeredAt !== undefined);
      }
      function review(): void {
        stopTimer?.();
        if (ended || waiting.size === 0) return end();
        const emptyHanded = isEmptyHanded();
        const limit = Math.min(until, Math.max(...[...waiting].map((url) => limitFor(url, emptyHanded))));
        stopTimer = clock.after(Math.max(0, limit - clock.now()), () => end(limit - (answeredAt ?? start)));
      }
      for (const [url, work] of asked) {
        work.then((answered) => {
          if (answered) answeredAt ??= clock.now();
          lags.set(url, clock.now() - (answered ? answeredAt! : start));
          waiting.delete(url);
          review();
        }, reject);
      }
      review();
    });
  };
}
