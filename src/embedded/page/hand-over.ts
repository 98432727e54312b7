/**
 * Moves events from the site's own store to the extension's. An event is freed only once the extension has committed
 * or refused it, and adding one twice does no harm, so the work may be cut short anywhere and begun again.
 */
import { isPersonal } from "../../engine/protocol/personal.ts";
import type { AddOptions, AddResult, EventStoreApi, NostrEvent } from "../../shared/api.ts";

const BATCH_EVENTS = 500;

type Addition = [events: NostrEvent[], options?: AddOptions];

/** The adds that carry over what the own store knows of its events: where each was seen, or that it is unpublished. */
async function additionsOf(
  own: EventStoreApi,
  events: NostrEvent[],
  unsent: Map<string, string[]>,
): Promise<Addition[]> {
  const sources = await own.sources(events.map(({ id }) => id));
  const byRelay = new Map<string | undefined, NostrEvent[]>();
  const additions: Addition[] = [];
  for (const [i, event] of events.entries()) {
    const { relays } = sources[i]!;
    if (unsent.has(event.id)) additions.push([[event], { unpublished: true, relays: unsent.get(event.id)! }]);
    else
      for (const relay of relays.length > 0 ? relays : [undefined]) {
        if (!byRelay.has(relay)) byRelay.set(relay, []);
        byRelay.get(relay)!.push(event);
      }
  }
  for (const [relay, seen] of byRelay) additions.push([seen, relay ? { relay } : {}]);
  return additions;
}

const isBlocked = ({ reason }: AddResult): boolean => reason?.startsWith("blocked:") ?? false;

/** Larder 1.0.0 would show unpublished and personal events to every site. They wait for its update. */
export const keepsApart = (shared: EventStoreApi): boolean => typeof shared.unpublished === "function";

/** Moves the given events, or else all, the newest first. It stops with an error once `isWanted` gives false. */
export async function handOver(
  own: EventStoreApi,
  shared: EventStoreApi,
  isWanted: () => boolean,
  only?: NostrEvent[],
): Promise<void> {
  async function move(events: NostrEvent[]): Promise<void> {
    const unsent = new Map((await own.unpublished()).map(({ event, relays }) => [event.id, relays]));
    const moved = keepsApart(shared) ? events : events.filter((event) => !unsent.has(event.id) && !isPersonal(event));
    if (moved.length === 0) return;
    const additions = await additionsOf(own, moved, unsent);
    if (!isWanted()) throw new Error("The account has changed.");
    const results = await Promise.all(additions.map((addition) => shared.addMany(...addition)));
    // `blocked:` is also the word for an author whom the user has banned.
    if (results.flat().some(isBlocked) && (await shared.access()) !== "allowed")
      throw new Error("The site is blocked.");
    await own.remove({ ids: moved.map(({ id }) => id) });
  }

  if (only) {
    for (let from = 0; from < only.length; from += BATCH_EVENTS) await move(only.slice(from, from + BATCH_EVENTS));
    return;
  }
  /** What stayed behind: the events above, and broadcasts that no relay has taken yet. */
  let stayed = new Set<string>();
  let until: number | undefined;
  for (let most = BATCH_EVENTS; ;) {
    const found = await own.query({ until, limit: most + stayed.size }).catch((error: Error) => {
      if (error.name !== "LimitExceeded" || most === 1) throw error;
      most = Math.ceil(most / 10);
    });
    if (!found) continue;
    const events = found.filter(({ id }) => !stayed.has(id));
    if (events.length === 0) return;
    await move(events);
    until = events.at(-1)!.created_at;
    const left = await own.query({ ids: [...stayed, ...events.map(({ id }) => id)], since: until, until });
    stayed = new Set(left.map(({ id }) => id));
  }
}
