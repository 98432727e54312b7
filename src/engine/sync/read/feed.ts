/**
 * Keeps followed items up to date. One subscription a relay serves all the items of a key, however many pages watch,
 * and each time that it opens, the followed items are pulled, so that nothing falls into the gap.
 */
import type { NostrEvent } from "../../../shared/api.ts";
import type { Teardown } from "../../platform/contract.ts";
import type { Core } from "../core.ts";
import type { Receive } from "./receive.ts";
import type { Pull } from "./pull.ts";
import { APP_DATA, labelOf, labelsOf, type Address } from "../wire/format.ts";

export interface Feed {
  /** The addresses must be of one key. */
  follow(addresses: Address[]): Teardown;
  /** Whether some relay has shown all that is followed under the key, and would tell at once of a change. */
  isLive(pubkey: string): boolean;
  /** Resolves when the events that have arrived for an item are taken in. */
  settled(address: Address): Promise<unknown>;
}

interface Followed {
  address: Address;
  followers: number;
  arriving: Set<Promise<void>>;
}

interface Subscription {
  open: boolean;
  pulling: boolean;
  /** The items for which the relay may have something that it has not shown. */
  behind: Set<Followed>;
  failures: number;
  stopRetry?: Teardown;
  close?: Teardown;
}

interface Channel {
  /** By label. */
  followed: Map<string, Followed>;
  subscriptions: Map<string, Subscription>;
}

const RETRY_MS = 2000;
const LONGEST_RETRY_MS = 60_000;

export function createFeed(
  { platform, pool, relays, keyring, publishQueue, items, keys }: Core,
  receive: Receive,
  pull: Pull,
): Feed {
  const channels = new Map<string, Channel>();

  async function catchUp(url: string, live: Subscription): Promise<void> {
    if (!live.open || live.pulling || live.behind.size === 0) return;
    live.pulling = true;
    const groups = new Map<string, Followed[]>();
    for (const followed of live.behind) {
      const group = `${followed.address.type}/${followed.address.namespace}`;
      if (followed.followers > 0) groups.set(group, [...(groups.get(group) ?? []), followed]);
    }
    live.behind.clear();
    const done = await Promise.all(
      Array.from(groups.values(), async (group) => {
        const addresses = group.map(({ address }) => address);
        const signer = await keys.of(addresses[0]!);
        // A locked key is waited for, not polled.
        if (!signer || (await pull(signer, addresses, { urls: [url] }).catch(console.error))?.answered) return true;
        for (const followed of group) live.behind.add(followed);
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

  function ask(url: string, live: Subscription, behind: Iterable<Followed>): void {
    for (const followed of behind) live.behind.add(followed);
    void catchUp(url, live);
  }

  async function take(url: string, live: Subscription, followed: Followed, event: NostrEvent): Promise<void> {
    const signer = await keys.of(followed.address);
    if (!signer) return;
    const received = await receive(signer, followed.address, url, [event]).catch(console.error);
    const [value] = followed.address.type === "category" ? (await items.get(followed.address)).versions : [];
    // An earlier write that outranks the value has taken its place on the relay.
    const isOutranked =
      value && received?.shown.some(({ id, created_at }) => id !== value.id && created_at >= value.created_at);
    if (!received || received.errors.length > 0 || isOutranked) ask(url, live, [followed]);
  }

  function connect(pubkey: string, { followed, subscriptions }: Channel, url: string): void {
    const live: Subscription = { open: false, pulling: false, behind: new Set(), failures: 0 };
    subscriptions.set(url, live);
    live.close = pool.subscribe(
      url,
      // No `since`, as a write made offline arrives with an old stamp.
      [{ kinds: [APP_DATA], authors: [pubkey], limit: 0 }],
      {
        event(event) {
          const item = followed.get(labelOf(event) ?? "");
          if (!item) return;
          const work: Promise<void> = take(url, live, item, event).then(() => void item.arriving.delete(work));
          item.arriving.add(work);
        },
        caughtUp() {
          live.open = true;
          ask(url, live, followed.values());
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
    const urls = await relays.urls();
    for (const [pubkey, channel] of channels) {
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
    follow(addresses) {
      const pubkey = addresses[0]?.pubkey;
      if (!pubkey) return () => {};
      const channel: Channel = channels.get(pubkey) ?? { followed: new Map(), subscriptions: new Map() };
      channels.set(pubkey, channel);
      let mine = addresses.map((address) => {
        const labels = labelsOf(address);
        const followed = channel.followed.get(labels[0]!) ?? { address, followers: 0, arriving: new Set() };
        for (const label of labels) channel.followed.set(label, followed);
        followed.followers++;
        return { followed, labels };
      });
      const added = mine.map(({ followed }) => followed).filter(({ followers }) => followers === 1);
      for (const [url, live] of channel.subscriptions) ask(url, live, added);
      reconnect().catch(console.error);
      return () => {
        for (const { followed, labels } of mine) {
          if (--followed.followers === 0) for (const label of labels) channel.followed.delete(label);
        }
        if (mine.length > 0 && channel.followed.size === 0) {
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
    settled: (address) =>
      Promise.all(Array.from(channels.get(address.pubkey)?.followed.get(labelsOf(address)[0]!)?.arriving ?? [])),
  };
}
