/** Fetches what pages ask for into the store. A site's equal requests are shared, and its lookups are merged. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import { pause } from "../../platform/timers.ts";
import { address } from "../../protocol/event.ts";
import { sourceUrl } from "../../protocol/sources.ts";
import { matchesNothing } from "../../relays/messages/filters.ts";
import type { Scope } from "../routing/directory.ts";
import { asksForReplaceable, isAnswered, isComplete, type Target } from "./assignment.ts";
import { createFetch, type Fetched } from "./fetch.ts";
import { isNamed, mergeLookups, namesOf } from "./lookups.ts";
import type { Network } from "./network.ts";
import { TRUNCATED } from "./read.ts";
import { checkSize, TOO_SLOW } from "./request.ts";

export interface Loads {
  /** Says whether at least one relay gave a complete answer to each filter. */
  fetchShared(filters: Filter[], scope: Scope, signal?: AbortSignal): Promise<boolean>;
  /** The same, with requests of its own that wait for slower relays as long as a strict load does. */
  fetchPatiently(filters: Filter[], scope: Scope): Promise<boolean>;
  /** Makes requests of its own, and rejects with `Offline` unless their answer is complete. */
  fetchStrictly(filters: Filter[], scope: Scope, signal?: AbortSignal): Promise<void>;
}

/** Requests that several calls wait for. They are cancelled when all of those calls have been. */
interface Work {
  controller: AbortController;
  waiters: number;
}

interface Shared {
  work: Work;
  isAnswered: Promise<boolean>;
}

/** A page that draws a list looks up its items one by one, within about this time. */
const GATHER_MS = 10;

const UNFILLED = "Too many of the relay's newest events are deleted or do not match. Raise the limit.";

const newWork = (): Work => ({ controller: new AbortController(), waiters: 0 });
const needsRelays = (filter: Filter): boolean => filter.limit !== 0 && !matchesNothing(filter);

const hasAnswer = ({ targets, hasAllIds }: Fetched): boolean =>
  hasAllIds || targets.every(({ assignments }) => assignments.some(isAnswered));

/** Routing shares its connections among all the filters of a call. Otherwise each filter goes at its own pace. */
const requestsOf = <T>(parts: T[], { routing }: Scope): T[][] =>
  routing && parts.length > 0 ? [parts] : parts.map((part) => [part]);

function shortfallOf({ assignments, whereabouts }: Target): string {
  const unanswered = assignments.find((other) => !isAnswered(other));
  if (unanswered) return `${sourceUrl(unanswered.url) ?? "A relay"}: ${unanswered.reason ?? TOO_SLOW}`;
  if (assignments.some(({ isTruncated }) => isTruncated)) return TRUNCATED;
  if (assignments.some(({ isUnfilled }) => isUnfilled)) return UNFILLED;
  if (assignments.length === 0) return "There is no relay to ask.";
  return whereabouts?.list === "found"
    ? "None of the listed relays could be asked."
    : "No relay list could be fetched.";
}

export function createLoads(network: Network): Loads {
  const { platform, directory } = network;
  const fetch = createFetch(network);
  /** By scope, and by id, address, or the JSON of other filters. What one site loads is not thereby another's. */
  const inFlight = new Map<string, Shared>();
  const gathering = new Map<string, { names: string[]; work: Work; sent: Promise<Map<string, Promise<boolean>>> }>();

  function share(scope: Scope, name: string, begin: () => Shared): Shared {
    const key = scope.key + name;
    const held = inFlight.get(key);
    if (held && !held.work.controller.signal.aborted) return held;
    const shared = begin();
    const forget = (): unknown => inFlight.get(key) === shared && inFlight.delete(key);
    inFlight.set(key, shared);
    shared.isAnswered.then(forget, forget);
    return shared;
  }

  /** An address may have a newer version anywhere, but an id that the site sees in the store needs no request. */
  async function withoutStored(filter: Filter, scope: Scope): Promise<Filter[]> {
    if (!filter.ids) return [filter];
    const stored = new Set((await scope.stored.query([{ ids: filter.ids }])).map(({ id }) => id));
    const ids = filter.ids.filter((id) => !stored.has(id));
    return ids.length > 0 ? [{ ...filter, ids }] : [];
  }

  /** Gives the request that each name is part of. */
  async function send(scope: Scope, names: string[], { controller }: Work): Promise<Map<string, Promise<boolean>>> {
    await pause(platform.clock, GATHER_MS);
    if (gathering.get(scope.key)?.names === names) gathering.delete(scope.key);
    const requests = new Map<string, Promise<boolean>>();
    for (const groups of requestsOf(mergeLookups(names), scope)) {
      const wanted = new Set(groups.flatMap((group) => group.names));
      const isWanted = (event: NostrEvent): boolean => isNamed(wanted, event);
      const request = Promise.all(groups.map(({ filter }) => withoutStored(filter, scope))).then(
        async (filters) =>
          filters.flat().length === 0 ||
          hasAnswer(await fetch(filters.flat(), scope, { isWanted, signal: controller.signal })),
      );
      for (const name of wanted) requests.set(name, request);
    }
    return requests;
  }

  function lookUp(scope: Scope, name: string): Shared {
    let batch = gathering.get(scope.key);
    if (!batch || batch.work.controller.signal.aborted) {
      const [names, work] = [[] as string[], newWork()];
      gathering.set(scope.key, (batch = { names, work, sent: send(scope, names, work) }));
    }
    batch.names.push(name);
    return { work: batch.work, isAnswered: batch.sent.then((requests) => requests.get(name)!) };
  }

  function fetchWhole(scope: Scope, filters: Filter[]): Shared {
    const work = newWork();
    return { work, isAnswered: fetch(filters, scope, { signal: work.controller.signal }).then(hasAnswer) };
  }

  /**
   * Without routing, the user's relays may simply be the wrong place. Their empty answer proves nothing about an
   * author who is known to publish elsewhere.
   */
  async function checkRelaysAreRight({ filter, assignments }: Target, scope: Scope): Promise<void> {
    if (scope.routing || scope.named || !asksForReplaceable(filter)) return;
    const answered = assignments.filter(isAnswered);
    const sent = new Set(answered.flatMap(({ events }) => events.map((event) => event.address)));
    const identifiers = filter["#d"] ?? [""];
    const authors = filter.authors!.filter((pubkey) =>
      filter.kinds!.some((kind) => identifiers.some((d) => !sent.has(address(kind, pubkey, d)))),
    );
    const leads = authors.map((pubkey) => ({ people: [{ pubkey, use: "write" as const }], hints: [] }));
    for (const { list, relays } of await directory.locate(leads, scope)) {
      if (list !== "found" || answered.some(({ url }) => relays.includes(url))) continue;
      throw new LarderError("Offline", `None of the author's own relays answered. Add the option routing: "outbox".`);
    }
  }

  return {
    async fetchShared(given, scope, signal) {
      signal?.throwIfAborted();
      const filters = given.filter(needsRelays);
      checkSize(filters, scope);
      const others = filters.filter((filter) => !namesOf(filter));
      const shared = [
        ...filters
          .flatMap((filter) => namesOf(filter) ?? [])
          .map((name) => share(scope, name, () => lookUp(scope, name))),
        ...requestsOf(others, scope).map((some) => share(scope, JSON.stringify(some), () => fetchWhole(scope, some))),
      ];
      const works = new Set(shared.map(({ work }) => work));
      function leave(): void {
        for (const work of works) if (--work.waiters === 0) work.controller.abort();
      }
      for (const work of works) work.waiters++;
      signal?.addEventListener("abort", leave);
      const answers = Promise.all(shared.map((part) => part.isAnswered));
      return !(await answers.finally(() => signal?.removeEventListener("abort", leave))).includes(false);
    },
    async fetchPatiently(filters, scope) {
      const fetched = await Promise.all(requestsOf(filters, scope).map((some) => fetch(some, scope, { strict: true })));
      return fetched.every(hasAnswer);
    },
    async fetchStrictly(given, scope, signal) {
      checkSize(given, scope);
      const filters = (await Promise.all(given.filter(needsRelays).map((one) => withoutStored(one, scope)))).flat();
      const fetched = await Promise.all(
        requestsOf(filters, scope).map((some) => fetch(some, scope, { strict: true, signal })),
      );
      for (const target of fetched.flatMap(({ targets, hasAllIds }) => (hasAllIds ? [] : targets))) {
        if (!isComplete(target)) throw new LarderError("Offline", `The answer is incomplete. ${shortfallOf(target)}`);
        await checkRelaysAreRight(target, scope);
      }
    },
  };
}
