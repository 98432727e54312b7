/**
 * Keeps followed items up to date. One subscription a relay serves all the items of a key, however many pages watch,
 * and each time that it opens, the followed items are pulled, so that nothing falls into the gap.
 */
import type { NostrEvent } from "../../shared/api.ts";
import type { Teardown } from "../platform/contract.ts";
import type { Core } from "./core.ts";
import type { Intake } from "./receive.ts";
import type { Pull } from "./pull.ts";
import { APP_DATA, labelOf, labelsOf, type Address } from "./wire/format.ts";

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

interface Line {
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
  lines: Map<string, Line>;
}

const RETRY_MS = 2000;
const LONGEST_RETRY_MS = 60_000;

export function createFeed({ platform, pool, relays, keyring, outbox, keys }: Core, intake: Intake, pull: Pull): Feed {
  const channels = new Map<string, Channel>();

  async function catchUp(url: string, line: Line): Promise<void> {
    if (!line.open || line.pulling || line.behind.size === 0) return;
    line.pulling = true;
    const groups = new Map<string, Followed[]>();
    for (const followed of line.behind) {
      const group = `${followed.address.type}/${followed.address.namespace}`;
      if (followed.followers > 0) groups.set(group, [...(groups.get(group) ?? []), followed]);
    }
    line.behind.clear();
    const done = await Promise.all(
      Array.from(groups.values(), async (group) => {
        const addresses = group.map(({ address }) => address);
        const signer = await keys.of(addresses[0]!);
        // A locked key is waited for, not polled.
        if (!signer || (await pull(signer, addresses, { urls: [url] }).catch(console.error))) return true;
        for (const followed of group) line.behind.add(followed);
        return false;
      }),
    );
    line.pulling = false;
    line.stopRetry?.();
    if (done.every(Boolean)) {
      line.failures = 0;
      return catchUp(url, line);
    }
    const wait = Math.min(RETRY_MS * 2 ** line.failures++, LONGEST_RETRY_MS);
    line.stopRetry = platform.clock.after(wait, () => void catchUp(url, line));
  }

  function ask(url: string, line: Line, items: Iterable<Followed>): void {
    for (const followed of items) line.behind.add(followed);
    void catchUp(url, line);
  }

  async function take(url: string, line: Line, followed: Followed, event: NostrEvent): Promise<void> {
    const signer = await keys.of(followed.address);
    const taken = signer && (await intake(signer, followed.address, url, [event]).catch(console.error));
    if (signer && taken?.troubles.length !== 0) ask(url, line, [followed]);
  }

  function connect(pubkey: string, { followed, lines }: Channel, url: string): void {
    const line: Line = { open: false, pulling: false, behind: new Set(), failures: 0 };
    lines.set(url, line);
    line.close = pool.subscribe(
      url,
      // No `since`, as a write made offline arrives with an old stamp.
      [{ kinds: [APP_DATA], authors: [pubkey], limit: 0 }],
      {
        event(event) {
          const item = followed.get(labelOf(event) ?? "");
          if (!item) return;
          const work: Promise<void> = take(url, line, item, event).then(() => void item.arriving.delete(work));
          item.arriving.add(work);
        },
        caughtUp() {
          line.open = true;
          ask(url, line, followed.values());
        },
        lost: () => void (line.open = false),
      },
      { identity: outbox.identity(pubkey) },
    );
  }

  function keepOnly({ lines }: Channel, urls: string[]): void {
    for (const [url, line] of lines) {
      if (urls.includes(url)) continue;
      line.open = false;
      line.stopRetry?.();
      line.close?.();
      lines.delete(url);
    }
  }

  async function reconnect(): Promise<void> {
    const urls = await relays.urls();
    for (const [pubkey, channel] of channels) {
      keepOnly(channel, urls);
      for (const url of urls) if (!channel.lines.has(url)) connect(pubkey, channel, url);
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
      const channel: Channel = channels.get(pubkey) ?? { followed: new Map(), lines: new Map() };
      channels.set(pubkey, channel);
      let mine = addresses.map((address) => {
        const labels = labelsOf(address);
        const followed = channel.followed.get(labels[0]!) ?? { address, followers: 0, arriving: new Set() };
        for (const label of labels) channel.followed.set(label, followed);
        followed.followers++;
        return { followed, labels };
      });
      const added = mine.map(({ followed }) => followed).filter(({ followers }) => followers === 1);
      for (const [url, line] of channel.lines) ask(url, line, added);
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
      [...(channels.get(pubkey)?.lines.values() ?? [])].some(
        ({ open, pulling, behind }) => open && !pulling && behind.size === 0,
      ),
    settled: (address) =>
      Promise.all(Array.from(channels.get(address.pubkey)?.followed.get(labelsOf(address)[0]!)?.arriving ?? [])),
  };
}
