/** Stores an event, chooses its relays and hands it to the publish queue. */
import type { BroadcastResult, NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import { isEphemeral } from "../../../shared/kinds.ts";
import { createSerial } from "../../platform/serial.ts";
import { within } from "../../platform/timers.ts";
import { parseEvent } from "../../protocol/event.ts";
import type { Viewer } from "../../store/contract.ts";
import type { RelayOptions, Replication } from "../contract.ts";
import { BLOCKED_REASON, shownUrl, type Scope } from "../routing/directory.ts";
import { INBOX_RELAYS, RELAY_LIST } from "../routing/relay-lists.ts";
import { chooseRelays } from "../routing/router.ts";
import { isGiftWrap, recipientsOf } from "../routing/targets.ts";
import type { Network } from "./network.ts";
import { isSyncEvent } from "./sync-events.ts";

export interface Broadcasts extends Pick<Replication, "broadcast"> {
  /** Routes the events whose relay lists could not be fetched when they were broadcast. */
  resume(): Promise<void>;
}

interface Route {
  urls: string[];
  toUserRelays: boolean;
  /** Some relay list is neither stored nor known to be absent. */
  lacksLists: boolean;
}

interface Unrouted {
  version: 1;
  events: { id: string; viewer: Viewer | undefined }[];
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

  async function route(event: NostrEvent, scope: Scope): Promise<Route> {
    const { named = [] } = scope;
    if (!scope.routing || isSyncEvent(event)) return { urls: named, toUserRelays: !scope.named, lacksLists: false };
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
    return {
      urls: [...new Set([...connected, ...chosen.flat()])],
      toUserRelays: needsFallback && !isGiftWrap(event.kind),
      lacksLists: found.some(({ list }) => list === "unknown"),
    };
  }

  async function send(event: NostrEvent, { urls, toUserRelays }: Route, scope: Scope): Promise<BroadcastResult> {
    const releases = urls.map((url) => contacts.use(scope, url));
    const options = { urls: urls.length > 0 ? urls : undefined, toUserRelays, identity: scope.identity };
    return publishQueue.broadcast(event, options).finally(() => releases.forEach((release) => release()));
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
    if (found.urls.length > 0) return found;
    throw found.lacksLists
      ? new LarderError("Offline", "The recipient's list of message relays (kind 10050) could not be fetched.")
      : new LarderError("InvalidRelay", "The recipient lists no usable relay for messages (kind 10050).");
  }

  function resume(): Promise<void> {
    return serial(async () => {
      for (const { id, viewer } of (await unrouted.get()).events) {
        const scope = await scopeOf(viewer, { routing: true });
        const [event] = await scope.stored.query([{ ids: [id] }]);
        const found = event && (await route(event, scope));
        if (found?.lacksLists) return;
        if (found) await send(event, found, scope);
        await unrouted.update((all) => ({ ...all, events: all.events.filter((other) => other.id !== id) }));
      }
    });
  }

  const resumeQuietly = (): void => void resume().catch(console.error);
  pool.onRecovered(resumeQuietly);

  return {
    resume,
    async broadcast(candidate, viewer, options = {}) {
      const scope = await scopeOf(viewer, options);
      if (!scope.routing && scope.named?.length === 0) {
        throw new LarderError("InvalidRelay", `"relays" names no relay that the event may be sent to.`);
      }
      const ofGiftWrap = await routeGiftWrap(candidate, scope);
      const event = await admit(candidate, viewer);
      const found = ofGiftWrap ?? (await route(event, scope));
      if (found.lacksLists && !isEphemeral(event.kind)) {
        await unrouted.update(({ version, events }) => ({
          version,
          events: [...events.filter(({ id }) => id !== event.id), { id: event.id, viewer }].slice(-MOST_UNROUTED),
        }));
        platform.clock.after(REROUTE_MS, resumeQuietly);
      }
      const { status, relays } = await send(event, found, scope);
      // A relay may have accepted it before it was last removed from the store, and then none is asked again.
      if (status === "synced") await store.add([event], { ...viewer });
      const blocked = scope.blocked.map((url) => ({ url, ok: false, reason: BLOCKED_REASON }));
      return {
        status,
        relays: [...relays.map((result) => ({ ...result, url: shownUrl(result.url, scope) })), ...blocked],
      };
    },
  };
}
