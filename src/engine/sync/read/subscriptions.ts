/**
 * Keeps items up to date. One subscription on each relay serves all items of a key, however many pages watch them.
 * Whenever it opens, the items are pulled, so that nothing is missed from while it was closed.
 */
import type { NostrEvent } from "../../../shared/api.ts";
import type { Teardown } from "../../platform/contract.ts";
import type { Core } from "../core.ts";
import type { Receive } from "./receive.ts";
import type { Pull } from "./pull.ts";
import { APP_DATA, labelOf, labelsOf, type Address } from "../wire/format.ts";

export interface Subscriptions {
  /** The addresses must be of one key. */
  subscribe(addresses: Address[]): Teardown;
  /** Whether some relay has caught up on all of the key's subscribed items, and would report a change at once. */
  isLive(pubkey: string): boolean;
  /** Resolves when the events that have arrived for an item have been merged. */
  drained(address: Address): Promise<unknown>;
}

interface Subscribed {
  address: Address;
  subscribers: number;
  arriving: Set<Promise<void>>;
}

interface Subscription {
  open: boolean;
  pulling: boolean;
  /** The items that must be pulled from this relay, because it may have versions that it has not sent. */
  behind: Set<Subscribed>;
  failures: number;
  stopRetry?: Teardown;
  close?: Teardown;
}

interface Channel {
  /** The subscribed items, by the tag values that `labelsOf` gives. */
  subscribed: Map<string, Subscribed>;
  subscriptions: Map<string, Subscription>;
}

const RETRY_MS = 2000;
const LONGEST_RETRY_MS = 60_000;

export function createSubscriptions(
  { platform, pool, relays, keyring, publishQueue, items, keys }: Core,
  receive: Receive,
  pull: Pull,
): Subscriptions {
  const channels = new Map<string, Channel>();

  async function catchUp(url: string, live: Subscription): Promise<void> {
    if (!live.open || live.pulling || live.behind.size === 0) return;
    live.pulling = true;
    const groups = new Map<string, Subscribed[]>();
    for (const subscribed of live.behind) {
      const group = `${subscribed.address.type}/${subscribed.address.namespace}`;
      if (subscribed.subscribers > 0) groups.set(group, [...(groups.get(group) ?? []), subscribed]);
    }
    live.behind.clear();
    const done = await Promise.all(
      Array.from(groups.values(), async (group) => {
        const addresses = group.map(({ address }) => address);
        const signer = await keys.of(addresses[0]!);
        // While the key is locked there is no retry. Unlocking it reconnects the subscriptions.
        if (!signer || (await pull(signer, addresses, { urls: [url] }).catch(console.error))?.answered) return true;
        for (const subscribed of group) live.behind.add(subscribed);
        return false;
      }),
    );
    live.pulling = false;
    live.stopRetry?.();
    if (done.every(Boolean)) {
      live.failures = 0;
      return catchUp(url, live);
    }
    const wait = Math.min(RETRY_MS * 2 ** live.failures++, LONGEST_RETRY_MS);
    live.stopRetry = platform.clock.after(wait, () => void catchUp(url, live));
  }

  function ask(url: string, live: Subscription, behind: Iterable<Subscribed>): void {
    for (const subscribed of behind) live.behind.add(subscribed);
    void catchUp(url, live);
  }

  async function take(url: string, live: Subscription, subscribed: Subscribed, event: NostrEvent): Promise<void> {
    const signer = await keys.of(subscribed.address);
    if (!signer) return;
    const received = await receive(signer, subscribed.address, url, [event]).catch(console.error);
    const [value] = subscribed.address.type === "category" ? (await items.get(subscribed.address)).versions : [];
    // An earlier write that outranks the value has taken its place on the relay.
    const isOutranked =
      value && received?.shown.some(({ id, created_at }) => id !== value.id && created_at >= value.created_at);
    if (!received || received.errors.length > 0 || isOutranked) ask(url, live, [subscribed]);
  }

  function connect(pubkey: string, { subscribed, subscriptions }: Channel, url: string): void {
    const live: Subscription = { open: false, pulling: false, behind: new Set(), failures: 0 };
    subscriptions.set(url, live);
    live.close = pool.subscribe(
      url,
      // No `since`, as a write made offline arrives with an old `created_at`.
      [{ kinds: [APP_DATA], authors: [pubkey], limit: 0 }],
      {
        event(event) {
          const item = subscribed.get(labelOf(event) ?? "");
          if (!item) return;
          const work: Promise<void> = take(url, live, item, event).then(() => void item.arriving.delete(work));
          item.arriving.add(work);
        },
        caughtUp() {
          live.open = true;
          ask(url, live, subscribed.values());
        },
        lost: () => void (live.open = false),
      },
      { identity: publishQueue.identity(pubkey) },
    );
  }

  function keepOnly({ subscriptions }: Channel, urls: string[]): void {
    for (const [url, live] of subscriptions) {
      if (urls.includes(url)) continue;
      live.open = false;
      live.stopRetry?.();
      live.close?.();
      subscriptions.delete(url);
    }
  }

  async function reconnect(): Promise<void> {
    for (const pubkey of Array.from(channels.keys())) {
      const urls = await relays.urls(pubkey);
      const channel = channels.get(pubkey);
      if (!channel) continue;
      keepOnly(channel, urls);
      for (const url of urls) if (!channel.subscriptions.has(url)) connect(pubkey, channel, url);
    }
  }

  relays.onChange(() => void reconnect().catch(console.error));
  // What arrived while the key was locked went unread, and a relay may have turned away a key that could not sign.
  keyring.onChange(() => {
    for (const channel of channels.values()) keepOnly(channel, []);
    if (channels.size > 0) reconnect().catch(console.error);
  });

  return {
    subscribe(addresses) {
      const pubkey = addresses[0]?.pubkey;
      if (!pubkey) return () => {};
      const channel: Channel = channels.get(pubkey) ?? { subscribed: new Map(), subscriptions: new Map() };
      channels.set(pubkey, channel);
      let mine = addresses.map((address) => {
        const labels = labelsOf(address);
        const subscribed = channel.subscribed.get(labels[0]!) ?? { address, subscribers: 0, arriving: new Set() };
        for (const label of labels) channel.subscribed.set(label, subscribed);
        subscribed.subscribers++;
        return { subscribed, labels };
      });
      const added = mine.map(({ subscribed }) => subscribed).filter(({ subscribers }) => subscribers === 1);
      for (const [url, live] of channel.subscriptions) ask(url, live, added);
      reconnect().catch(console.error);
      return () => {
        for (const { subscribed, labels } of mine) {
          if (--subscribed.subscribers === 0) for (const label of labels) channel.subscribed.delete(label);
        }
        if (mine.length > 0 && channel.subscribed.size === 0) {
          keepOnly(channel, []);
          channels.delete(pubkey);
        }
        mine = [];
      };
    },
    isLive: (pubkey) =>
      [...(channels.get(pubkey)?.subscriptions.values() ?? [])].some(
        ({ open, pulling, behind }) => open && !pulling && behind.size === 0,
      ),
    drained: (address) =>
      Promise.all(Array.from(channels.get(address.pubkey)?.subscribed.get(labelsOf(address)[0]!)?.arriving ?? [])),
  };
}
