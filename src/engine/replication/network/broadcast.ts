/** Stores an event, chooses its relays and hands it to the publish queue. */
import type { BroadcastResult, NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import { isEphemeral } from "../../../shared/kinds.ts";
import { createSerial } from "../../platform/serial.ts";
import { within } from "../../platform/timers.ts";
import { addressOf, parseEvent } from "../../protocol/event.ts";
import type { BroadcastOptions } from "../../publish-queue/contract.ts";
import type { Viewer } from "../../store/contract.ts";
import type { RelayOptions, Replication } from "../contract.ts";
import { BLOCKED_REASON, shownUrl, type Scope } from "../routing/directory.ts";
import { INBOX_RELAYS, RELAY_LIST } from "../routing/relay-lists.ts";
import { chooseRelays } from "../routing/router.ts";
import { isGiftWrap, recipientsOf } from "../routing/targets.ts";
import type { Network } from "./network.ts";
import { isSyncEvent } from "./sync-events.ts";

export interface Broadcasts extends Pick<Replication, "broadcast"> {
  /** Routes the events that lacked a relay list or room when they were broadcast, or whose broadcast was cut short. */
  resume(): Promise<void>;
}

interface Route {
  /** Those that the call names, and the author's own or a gift wrap's recipient's. */
  needed: string[];
  /** The further relays of the people who are tagged. */
  mentioned: string[];
  toUserRelays: boolean;
  /** Some relay list is neither stored nor known to be absent. */
  lacksLists: boolean;
}

interface Plan {
  options: BroadcastOptions;
  /** No relay remains to be added later. */
  isWhole: boolean;
}

interface UnroutedEvent {
  id: string;
  viewer: Viewer | undefined;
  /** Present until the event is in the publish queue, with the relays that its call named. */
  unqueued?: { relays: string[] | undefined };
}

interface Unrouted {
  version: 1;
  events: UnroutedEvent[];
}

/** How long a broadcast waits for relay lists, and when it looks again for those that were only slow. */
const [LISTS_WAIT_MS, REROUTE_MS] = [3000, 15_000];
const [MOST_RELAYS, RELAYS_A_MENTION] = [20, 3];
const MOST_UNROUTED = 1000;
/** Others need these to find the author at all, so they go to the user's relays too. */
const DISCOVERY_KINDS = [0, RELAY_LIST, INBOX_RELAYS];

export function createBroadcasts(
  network: Network,
  scopeOf: (viewer: Viewer | undefined, options: RelayOptions) => Promise<Scope>,
): Broadcasts {
  const { platform, store, pool, publishQueue, directory, statistics, contacts } = network;
  const unrouted = platform.setting<Unrouted>("unrouted-broadcasts", { version: 1, events: [] });
  const serial = createSerial();
  /** The ids of the events whose calls are under way. */
  const routing = new Set<string>();

  async function route(event: NostrEvent, scope: Scope): Promise<Route> {
    const { named = [] } = scope;
    if (!scope.routing || isSyncEvent(event)) {
      return { needed: named, mentioned: [], toUserRelays: named.length === 0, lacksLists: false };
    }
    const people = recipientsOf(event);
    const leads = people.map((person) => ({ people: [person], hints: [] }));
    await within(platform.clock, LISTS_WAIT_MS, directory.refresh(people, scope) ?? Promise.resolve());
    const found = await directory.locate(leads, scope);
    const own = people[0]?.use === "write" ? found[0]!.relays : [];
    const connected = new Set([...named, ...own]);
    const draws = new Map(found.flatMap(({ relays }) => relays).map((url) => [url, statistics.draw(url)]));
    const chosen = chooseRelays({
      demands: found.map(({ relays }) => ({
        candidates: relays,
        assigned: relays.filter((url) => connected.has(url)),
      })),
      quality: (url) => draws.get(url)!,
      redundancy: RELAYS_A_MENTION,
      connected,
      room: MOST_RELAYS - own.length,
      open: contacts.inUse(scope),
    });
    const needsFallback = found.some(({ relays }) => relays.length === 0) || DISCOVERY_KINDS.includes(event.kind);
    const others = [...new Set(chosen.flat())].filter((url) => !connected.has(url));
    return {
      needed: [...connected, ...(isGiftWrap(event.kind) ? others : [])],
      mentioned: isGiftWrap(event.kind) ? [] : others,
      toUserRelays: needsFallback && !isGiftWrap(event.kind),
      lacksLists: found.some(({ list }) => list === "unknown"),
    };
  }

  /** Holds the route's relays while `use` runs. Where the site has no room for some, the user's relays stand in. */
  async function withRoom<T>(
    event: NostrEvent,
    route: Route,
    scope: Scope,
    use: (plan: Plan) => Promise<T>,
  ): Promise<T> {
    const held = [await contacts.reserve(scope, route.needed, "needed")];
    try {
      held.push(await contacts.reserve(scope, route.mentioned, "mentioned"));
      const urls = held.flatMap((reserved) => reserved.urls);
      const isCut = urls.length < route.needed.length + route.mentioned.length;
      const toUserRelays = route.toUserRelays || (isCut && !isGiftWrap(event.kind));
      const options = { urls: urls.length > 0 ? urls : undefined, toUserRelays, identity: scope.identity };
      return await use({ options, isWhole: !isCut && !route.lacksLists });
    } finally {
      for (const { release } of held) release();
    }
  }

  /** Replaces what is remembered of an event, or without an entry forgets it. */
  async function remember(id: string, entry?: Omit<UnroutedEvent, "id">): Promise<void> {
    await unrouted.update(({ version, events }) => ({
      version,
      events: [...events.filter((other) => other.id !== id), ...(entry ? [{ id, ...entry }] : [])].slice(
        -MOST_UNROUTED,
      ),
    }));
  }

  /** Whether the app has taken the event back, or deleted it, since it was stored. A newer version does not count. */
  async function isWithdrawn(event: NostrEvent, { stored }: Scope): Promise<boolean> {
    if ((await stored.query([{ ids: [event.id] }])).length > 0) return false;
    const address = addressOf(event);
    if (address === undefined) return true;
    const later = await stored.query([{ kinds: [event.kind], authors: [event.pubkey], since: event.created_at }]);
    return !later.some((other) => addressOf(other) === address);
  }

  async function admit(candidate: unknown, viewer: Viewer | undefined): Promise<NostrEvent> {
    const [result] = await store.add([candidate], { ...viewer, unpublished: true });
    const event = parseEvent(candidate);
    if (result?.ok && typeof event !== "string") return event;
    throw new LarderError("InvalidEvent", `The event was not sent (${result?.reason}).`);
  }

  /** A gift wrap with nowhere to go is refused before it is stored, since it would never be sent. */
  async function routeGiftWrap(candidate: unknown, scope: Scope): Promise<Route | undefined> {
    const event = parseEvent(candidate);
    if (!scope.routing || typeof event === "string" || !isGiftWrap(event.kind)) return undefined;
    const found = await route(event, scope);
    if (found.needed.length > 0) return found;
    throw found.lacksLists
      ? new LarderError("Offline", "The recipient's list of message relays (kind 10050) could not be fetched.")
      : new LarderError("InvalidRelay", "The recipient lists no usable relay for messages (kind 10050).");
  }

  /** Says whether the event still lacks a relay list. */
  async function reroute({ id, viewer, unqueued }: UnroutedEvent): Promise<boolean> {
    const scope = await scopeOf(viewer, { routing: true, relays: unqueued?.relays });
    const [event] = await scope.stored.query([{ ids: [id] }]);
    const found = event && (await route(event, scope));
    if (!found || (await isWithdrawn(event, scope))) return remember(id).then(() => false);
    await withRoom(event, found, scope, async ({ options, isWhole }) => {
      if (!isWhole && !unqueued) return;
      await publishQueue.broadcast(event, options);
      await remember(id, isWhole ? undefined : { viewer });
    });
    return found.lacksLists;
  }

  function resume(): Promise<void> {
    return serial(async () => {
      let isOffline = false;
      for (const entry of (await unrouted.get()).events) {
        if (routing.has(entry.id) || (isOffline && !entry.unqueued)) continue;
        isOffline = await reroute(entry).catch((error: unknown) => (console.error(error), isOffline));
      }
    });
  }

  const resumeQuietly = (): void => void resume().catch(console.error);
  pool.onRecovered(resumeQuietly);

  /** Routing may wait for relay lists. The event is on the screen by then, so it must be sent even if the engine stops. */
  async function routeAndSend(event: NostrEvent, scope: Scope, known: Route | undefined): Promise<BroadcastResult> {
    const { viewer, named: relays } = scope;
    const isKept = scope.routing && !isEphemeral(event.kind);
    if (isKept) await remember(event.id, { viewer, unqueued: { relays } });
    const found = known ?? (await route(event, scope));
    if (isKept && (await isWithdrawn(event, scope))) {
      await remember(event.id);
      return { status: "pending", relays: [] };
    }
    return withRoom(event, found, scope, async ({ options, isWhole }) => {
      const result = await publishQueue.broadcast(event, options);
      if (isKept) await remember(event.id, isWhole ? undefined : { viewer });
      if (isKept && !isWhole) platform.clock.after(REROUTE_MS, resumeQuietly);
      return result;
    });
  }

  async function publish(candidate: unknown, scope: Scope): Promise<BroadcastResult> {
    const ofGiftWrap = await routeGiftWrap(candidate, scope);
    const event = await admit(candidate, scope.viewer);
    routing.add(event.id);
    const result = await routeAndSend(event, scope, ofGiftWrap).finally(() => routing.delete(event.id));
    // A relay may have accepted it before it was last removed from the store, and then none is asked again.
    if (result.status === "synced") await store.add([event], { ...scope.viewer });
    return result;
  }

  return {
    resume,
    async broadcast(candidate, viewer, options = {}) {
      const scope = await scopeOf(viewer, options);
      if (!scope.routing && scope.named?.length === 0) {
        throw new LarderError("InvalidRelay", `"relays" names no relay that the event may be sent to.`);
      }
      const { release } = await contacts.reserve(scope, scope.named ?? [], "named");
      const { status, relays } = await publish(candidate, scope).finally(release);
      const blocked = scope.blocked.map((url) => ({ url, ok: false, reason: BLOCKED_REASON }));
      return {
        status,
        relays: [...relays.map((result) => ({ ...result, url: shownUrl(result.url, scope) })), ...blocked],
      };
    },
  };
}
