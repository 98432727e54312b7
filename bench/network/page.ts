/**
 * Reads feeds and profile pages with each library's own outbox model, and records when each note arrives. Larder's
 * notes count once they are verified and stored. The peers skip both, so that only their choice of relays is measured.
 */
import NDK from "@nostr-dev-kit/ndk";
import {
  getOutboxes,
  groupPubkeysByRelay,
  normalizeURL,
  selectOptimalRelays,
  setFallbackRelays,
} from "applesauce-core/helpers";
import { RelayPool } from "applesauce-relay";
import { BehaviorSubject, lastValueFrom, toArray } from "rxjs";
import { openLarder } from "../../src/embedded/index.ts";

export type ClientName = "Larder" | "NDK" | "applesauce";

export interface Screen {
  authors: string[];
  limit: number;
  /** The ids of the newest `limit` notes that some reachable relay holds. */
  wanted: string[];
}

type Filter = { kinds: number[]; authors: string[]; limit: number };

interface Client {
  /** Starts to read, and returns a function that stops. */
  read(filter: Filter, onNote: (id: string) => void): () => void;
  forgetNotes?(authors: string[]): Promise<unknown>;
}

/** Larder works with 20 relays besides the user's two. NDK has no such setting. */
const CONNECTIONS = 22;
const RELAYS_AN_AUTHOR = 3;

const CLIENTS: Record<ClientName, (relays: string[]) => Promise<Client>> = {
  async Larder(relays) {
    const db = openLarder({ relays });
    await db.count({ kinds: [1] });
    return {
      read(filter, onNote) {
        const controller = new AbortController();
        const { signal } = controller;
        db.subscribe(filter, { signal, event: ({ id }) => onNote(id) });
        db.listen(filter, { routing: "outbox", signal });
        return () => controller.abort();
      },
      forgetNotes: (authors) => db.remove({ kinds: [1], authors }),
    };
  },
  async NDK(relays) {
    const ndk = new NDK({ explicitRelayUrls: relays, outboxRelayUrls: relays, enableOutboxModel: true });
    return {
      read(filter, onNote) {
        void ndk.connect();
        const subscription = ndk.subscribe(filter, {
          closeOnEose: false,
          skipVerification: true,
          onEvent: ({ id }) => onNote(id),
        });
        return () => subscription.stop();
      },
    };
  },
  async applesauce(relays) {
    const [pool, listed] = [new RelayPool(), new Map<string, string[]>()];
    async function outboxesOf(authors: string[]): Promise<ReturnType<typeof groupPubkeysByRelay>> {
      const unknown = authors.filter((pubkey) => !listed.has(pubkey));
      const request = unknown.length > 0 && pool.request(relays, { kinds: [10002], authors: unknown }).pipe(toArray());
      for (const list of request ? await lastValueFrom(request) : []) listed.set(list.pubkey, getOutboxes(list));
      const users = authors.map((pubkey) => ({ pubkey, relays: listed.get(pubkey) ?? [] }));
      const options = { maxConnections: CONNECTIONS, maxRelaysPerUser: RELAYS_AN_AUTHOR };
      return groupPubkeysByRelay(setFallbackRelays(selectOptimalRelays(users, options), relays.map(normalizeURL)));
    }
    return {
      read({ authors, ...filter }, onNote) {
        const subscribed = outboxesOf(authors).then((outboxes) =>
          pool.outboxSubscription(new BehaviorSubject(outboxes), filter).subscribe((event) => onNote(event.id)),
        );
        return () => void subscribed.then((subscription) => subscription.unsubscribe());
      },
    };
  },
};

let client: Client;
/** When each note first arrived. One that an earlier screen brought counts as there from the start. */
const arrivals = new Map<string, number>();

export async function open(name: ClientName, relays: string[]): Promise<void> {
  client = await CLIENTS[name](relays);
}

export const forgetNotes = async (authors: string[]): Promise<unknown> => client.forgetNotes?.(authors);

/** Opens the screens together, for `ms` or until they are full. Gives the sorted arrival times of each one's notes. */
export async function show(screens: Screen[], ms: number): Promise<{ began: number; times: number[][] }> {
  const began = Date.now();
  const onNote = (id: string): unknown => arrivals.has(id) || arrivals.set(id, Date.now());
  const stops = screens.map(({ authors, limit }) => client.read({ kinds: [1], authors, limit }, onNote));
  const isFull = (): boolean => screens.every(({ wanted }) => wanted.every((id) => arrivals.has(id)));
  while (Date.now() - began < ms && !isFull()) await new Promise((done) => setTimeout(done, 100));
  for (const stop of stops) stop();
  const timesOf = ({ wanted }: Screen): number[] =>
    wanted
      .map((id) => Math.max(0, (arrivals.get(id) ?? Infinity) - began))
      .filter((time) => time <= ms)
      .sort((a, b) => a - b);
  return { began, times: screens.map(timesOf) };
}
