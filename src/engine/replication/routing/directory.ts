/** Finds people's relays: from the lists in the store, which it refreshes from the user's relays. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import { within } from "../../platform/timers.ts";
import { parseFilter } from "../../protocol/filter.ts";
import { eventOf } from "../../protocol/packed.ts";
import type { Viewer } from "../../store/contract.ts";
import type { RelayOptions } from "../contract.ts";
import type { Services } from "../services.ts";
import { judgeAddress, PUBLIC_ONLY, type AddressFacts } from "./addresses.ts";
import { BLOCKED_RELAYS, blockedRelays, listedRelays, listKindOf } from "./relay-lists.ts";
import type { Leads, Person, StoredEvents } from "./targets.ts";

/** One call's view of the network: who asks, with which options, and which addresses it may dial. */
export interface Scope extends Pick<RelayOptions, "routing" | "identity"> {
  viewer: Viewer | undefined;
  site: string;
  /** Equal for calls that may share their requests. */
  key: string;
  facts: AddressFacts;
  /** The relays of the option `relays` that may be dialled. Undefined without the option. */
  named: string[] | undefined;
  /** Those of the option `relays` that the user has blocked. */
  blocked: string[];
  stored: StoredEvents;
}

export interface Whereabouts {
  /** The relays that may be dialled. */
  relays: string[];
  /** `unknown` if no list is stored and no relay has confirmed that there is none. */
  list: "found" | "none" | "unknown";
}

export interface Directory {
  /** Rejects with `InvalidRelay` if the site names an address that it may not. */
  scope(viewer: Viewer | undefined, options: RelayOptions): Promise<Scope>;
  /** Answers from the store alone. */
  locate(leads: Leads[], scope: Scope): Promise<Whereabouts[]>;
  /** Fetches the lists that have not been asked for in the last hour, or all with `isStrict`. Undefined if there are none. */
  refresh(people: Person[], scope: Scope, isStrict?: boolean): Promise<void> | undefined;
}

/**
 * Loads filters without routing, and says whether at least one relay gave a complete answer to each. With `isStrict`
 * it waits for slower relays as long as a strict load does.
 */
export type FetchLists = (filters: Filter[], scope: Scope, isStrict: boolean) => Promise<boolean>;

export const BLOCKED_REASON = "blocked: the relay is on the user's list of blocked relays";

/** The query string of one of the user's relays may hold an access token, which a site must not learn. */
export const shownUrl = (url: string, { named, facts }: Scope): string =>
  facts.userRelays.includes(url) && !named?.includes(url) ? url.replace(/\?.*/s, "") : url;

const FRESH_MS = 3_600_000;
const MOST_REMEMBERED = 50_000;
/** NIP-65 advises two to four relays. Of a longer list, only the first that may be dialled are considered. */
const MOST_CANDIDATES = 10;
const BLOCK_LIST_WAIT_MS = 1000;
const AUTHORS_A_FILTER = 250;

type ListName = `${number}:${string}`;
const nameOf = ({ pubkey, use }: Person): ListName => `${listKindOf(use)}:${pubkey}`;

function filtersFor(names: ListName[]): Filter[] {
  const byKind = new Map<number, string[][]>();
  for (const name of names) {
    const [kind, pubkey] = name.split(":");
    const groups = byKind.get(Number(kind)) ?? [[]];
    byKind.set(Number(kind), groups);
    if (groups.at(-1)!.length === AUTHORS_A_FILTER) groups.push([]);
    groups.at(-1)!.push(pubkey!);
  }
  return [...byKind].flatMap(([kind, groups]) => groups.map((authors) => ({ kinds: [kind], authors })));
}

export function createDirectory(services: Services, fetchLists: FetchLists): Directory {
  const { platform, store, relays, keyring, accounts, addresses: rule = PUBLIC_ONLY } = services;
  const { clock } = platform;
  /** When a relay last gave a complete answer for each list. It counts only for calls that would ask the same relays. */
  const checked = new Map<ListName, { at: number; asked: string; wasStored?: boolean }>();

  const listRelays = ({ facts, named = [] }: Scope): string[] => [...new Set([...facts.userRelays, ...named])];

  function isFresh(asked: string, name: ListName): boolean {
    const check = checked.get(name);
    return check?.asked === asked && Math.abs(clock.now() - check.at) < FRESH_MS;
  }

  function refresh(names: ListName[], scope: Scope, isStrict = false): Promise<void> | undefined {
    const named = listRelays(scope);
    const asked = named.join();
    const stale = [...new Set(names)].filter((name) => isStrict || !isFresh(asked, name));
    if (stale.length === 0 || named.length === 0) return undefined;
    const unrouted = { ...scope, routing: false, named, blocked: [], key: `lists ${scope.key}` };
    return fetchLists(filtersFor(stale), unrouted, isStrict).then((isAnswered) => {
      if (checked.size > MOST_REMEMBERED) checked.clear();
      for (const name of stale) checked.delete(name);
      for (const name of isAnswered ? stale : []) checked.set(name, { at: clock.now(), asked });
    });
  }

  function storedFor(viewer: Viewer | undefined): StoredEvents {
    return {
      query: async (filters) => (await store.query(filters.map(parseFilter), viewer)).map(eventOf),
      seenOn: async (ids) => (await store.sources(ids, viewer)).map((sources) => sources.relays),
    };
  }

  /** The stored block lists are used at once, and a missing one is waited for briefly. */
  async function blockLists(scope: Scope): Promise<NostrEvent[]> {
    const keys = [await keyring.pubkey(), scope.identity?.pubkey, ...((await accounts?.()) ?? [])];
    const names = keys.flatMap((key): ListName[] => (key ? [`${BLOCKED_RELAYS}:${key}`] : []));
    if (names.length === 0) return [];
    const read = (): Promise<NostrEvent[]> => scope.stored.query(filtersFor(names));
    const refreshed = scope.routing
      ? refresh(names, { ...scope, identity: undefined, named: [], key: scope.site })
      : undefined;
    const lists = await read();
    if (!refreshed || lists.length > 0) return lists;
    await within(clock, BLOCK_LIST_WAIT_MS, refreshed);
    return read();
  }

  return {
    async scope(viewer, { routing = false, relays: given, identity }) {
      const site = viewer?.site ?? "";
      const facts: AddressFacts = { rule, userRelays: await relays.urls(), blocked: new Set() };
      const key = JSON.stringify([site, routing, given?.toSorted(), identity?.pubkey, facts.userRelays]);
      const stored = storedFor(viewer);
      const scope: Scope = { viewer, site, key, routing, identity, facts, stored, named: undefined, blocked: [] };
      if (!routing && !given) return scope;
      facts.blocked = blockedRelays(await blockLists(scope));
      const [named, blocked] = [new Set<string>(), new Set<string>()];
      for (const url of given ?? []) {
        const verdict = judgeAddress(url, "site", facts);
        if ("url" in verdict) named.add(verdict.url);
        else if (verdict.refusal === "blocked") blocked.add(url);
        else throw new LarderError("InvalidRelay", `A site may only name public wss:// relays, and ${url} is not one.`);
      }
      return { ...scope, named: given && [...named], blocked: [...blocked] };
    },
    async locate(leads, scope) {
      const names = [...new Set(leads.flatMap(({ people }) => people.map(nameOf)))];
      const events = names.length > 0 ? await scope.stored.query(filtersFor(names)) : [];
      const lists = new Map(events.map((list) => [`${list.kind}:${list.pubkey}`, list]));
      // A list that has been evicted or cleared must be fetched again.
      for (const name of names) {
        const check = checked.get(name);
        if (check && lists.has(name)) check.wasStored = true;
        else if (check?.wasStored) checked.delete(name);
      }
      const asked = listRelays(scope).join();
      const verdicts = new Map<string, string[]>();
      function allowed(url: string): string[] {
        if (!verdicts.has(url)) {
          const verdict = judgeAddress(url, "event", scope.facts);
          verdicts.set(url, "url" in verdict ? [verdict.url] : []);
        }
        return verdicts.get(url)!;
      }
      return leads.map(({ people, hints }) => {
        const listed = people.map((person) => listedRelays(lists.get(nameOf(person)), person.use));
        const usable = [hints, ...listed].flatMap((urls) => urls.flatMap(allowed).slice(0, MOST_CANDIDATES));
        const isKnown = people.every((person) => lists.has(nameOf(person)) || isFresh(asked, nameOf(person)));
        const list = listed.some((urls) => urls.length > 0) ? "found" : isKnown ? "none" : "unknown";
        return { relays: [...new Set(usable)], list };
      });
    },
    refresh: (people, scope, isStrict) => refresh(people.map(nameOf), scope, isStrict),
  };
}
