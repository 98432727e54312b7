/** Fetches pages and counts from one relay for a paged read. It judges each page, and waits out rate limits. */
import type { Filter } from "../../../shared/api.ts";
import type { Clock } from "../../platform/contract.ts";
import { pause } from "../../platform/timers.ts";
import type { Connection } from "../connection/connection.ts";
import type { Connections } from "../connection/connections.ts";
import type { ReadOptions, Verify } from "../contract.ts";
import { Failure, isRefusal, unlessCancelled } from "../messages/failure.ts";
import { onWire } from "../messages/filters.ts";
import type { Health } from "../status/health.ts";
import type { RelayInfo } from "../status/info.ts";
import { askCount, askPage, type Page, type PageRequest } from "./page.ts";
import { askAndJudge, type Outcome } from "./request.ts";
import { isBroad } from "./completeness.ts";

export type JudgedPage = Pick<Page, "events" | "times" | "forged" | "invalidTimes" | "size" | "chars" | "more"> & {
  verdict: Outcome;
};

export interface PageSource {
  /** Never rejects. */
  ask(filter: Filter, onReceived?: PageRequest["onReceived"]): Promise<JudgedPage>;
  /** Undefined if the relay will not count. Rejects if it could not be asked. */
  count(filter: Filter): Promise<number | undefined>;
  /** The id of every match, if the relay can list them. */
  listIds(filter: Filter): Promise<string[] | undefined>;
  info(): RelayInfo;
  learn(shown: RelayInfo): void;
  /** The most verified events that the relay has sent for one filter. */
  largestPage(): number;
  /** Whether it has sent anything for this read. */
  hasAnswered(): boolean;
}

export interface PageServices extends Pick<PageSource, "listIds"> {
  clock: Clock;
  health: Health;
  connections: Connections;
}

const RATE_LIMIT_MS = 7500;
/** The last one repeats. nostream counts refused requests too, and forgets them after a quiet minute. */
const WAITS_MS = [500, 2000, 5000, 65_000];

export function createPageSource(
  services: PageServices,
  url: string,
  options: ReadOptions & { verify: Verify },
): PageSource {
  const { clock, health, connections, listIds } = services;
  const { identity, signal, verify, rateLimitMs = RATE_LIMIT_MS } = options;
  let latest: Connection | undefined;
  let hasAnswered = false;

  async function waitingOutRateLimits<T>(request: () => Promise<T>): Promise<T> {
    for (let round = 0, waited = 0; ; round++) {
      try {
        return await request();
      } catch (error) {
        const wait = WAITS_MS[round] ?? WAITS_MS.at(-1)!;
        if (!(error instanceof Failure) || error.kind !== "rate-limited" || (waited += wait) > rateLimitMs) throw error;
        await unlessCancelled(pause(clock, wait), signal);
      }
    }
  }

  const info = (): RelayInfo => health.of(url).info;

  async function ask(filter: Filter, onReceived?: PageRequest["onReceived"]): Promise<JudgedPage> {
    let page: JudgedPage | undefined;
    const request = (): Promise<JudgedPage> =>
      connections.request(url, {
        type: "read",
        identity,
        signal,
        async run(connection, auth) {
          latest = connection;
          const { reply, verdict } = await askAndJudge({ connection, auth, identity }, [filter], async (alone) => {
            const answer = await askPage(connection, { filter: onWire(filter), alone, verify, signal, onReceived });
            hasAnswered ||= answer.end !== "silence" || answer.size > 0;
            return answer;
          });
          page = { ...reply, verdict };
          if (reply.size > 0 && isBroad(filter) && !info().answersBroad) health.learn(url, { answersBroad: true });
          if (verdict.type === "wait" || verdict.type === "incomplete") throw verdict.failure;
          return page;
        },
      });
    return waitingOutRateLimits(request).catch((failure: Failure) => ({
      ...(page ?? { events: [], times: [], forged: [], invalidTimes: [], size: 0, chars: 0 }),
      verdict: { type: "incomplete", failure },
    }));
  }

  return {
    ask,
    listIds,
    info,
    learn: (shown) => health.learn(url, shown),
    largestPage: () => latest?.largestPage ?? 0,
    hasAnswered: () => hasAnswered,
    count(filter) {
      const run = (connection: Connection): Promise<number | undefined> =>
        askCount(connection, onWire(filter), signal).catch((failure: Failure) => {
          const isIgnored = failure.kind === "timeout" && !connection.failure;
          if (isRefusal(failure, /disabled/)) health.learn(url, { counts: false });
          if (failure.kind === "refused" || isIgnored) return undefined;
          throw failure;
        });
      return waitingOutRateLimits(() => connections.request(url, { type: "read", identity, signal, run }));
    },
  };
}
