/** Everything that the app reads. Larder's live stores are Svelte stores as they are. */
import type { Filter, NostrEvent } from "nostr-larder";
import { liveCount, liveMap, liveQuery, liveValue, parents, profiles, reactions } from "nostr-larder/live";
import type { CountState, LiveQuery, LiveStore, LiveValue } from "nostr-larder/live";
import { liveUnpublished } from "nostr-larder/unpublished";
import { derived } from "svelte/store";
import { db, me } from "./account.ts";

const network = { routing: "outbox" } as const;
const PAGE = 30;
const NOTIFICATION_KINDS = [1, 6, 7];

const replies = (events: NostrEvent[]): Filter => ({ kinds: [1], "#e": events.map(({ id }) => id) });
const include = [profiles, parents, reactions, replies];

export const notes = (filter: Filter): LiveQuery =>
  liveQuery(db, { kinds: [1], limit: PAGE, ...filter }, { network, include });

export const thread = (root: string): LiveQuery =>
  liveQuery(db, [{ ids: [root] }, { kinds: [1], "#e": [root] }], { network, include: [profiles, reactions] });

export const notifications = (pubkey: string): LiveQuery =>
  liveQuery(db, { kinds: NOTIFICATION_KINDS, "#p": [pubkey], limit: PAGE }, { network, include });

export const unreadCount = (pubkey: string, readUntil: number): LiveStore<CountState> =>
  liveCount(db, { kinds: NOTIFICATION_KINDS, "#p": [pubkey], since: readUntil + 1 });

export const people = (search: string): LiveQuery => liveQuery(db, { kinds: [0], search, limit: 5 }, { network });

/** Any number of these cost a few requests, since Larder merges them. */
export const eventById = (id: string): LiveQuery => liveQuery(db, { ids: [id] }, { network });
export const profileOf = (pubkey: string): LiveQuery => liveQuery(db, { kinds: [0], authors: [pubkey] }, { network });
export const followListOf = (pubkey: string): LiveQuery =>
  liveQuery(db, { kinds: [3], authors: [pubkey] }, { network });

/** A map merges by key, so two devices can change different settings offline. */
export const settings = liveMap<string | boolean>(db, "settings");

/** The time up to which a list has been read. */
export const readMark = (list: "home" | "notifications"): LiveValue<number> => liveValue(db, `read-${list}`);

/** The user's events that no relay has accepted yet. Larder goes on sending them by itself. */
export const unsent = derived<typeof me, NostrEvent[]>(
  me,
  (pubkey, set) => (pubkey ? liveUnpublished(db, pubkey).subscribe(({ events }) => set(events)) : set([])),
  [],
);
