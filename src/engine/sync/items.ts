/** Items on the records. A change to an item, its events and its outbox entries is one transaction. */
import type { NostrEvent } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import type { Change, Commit, Outgoing, VersionOutbox } from "../outbox/contract.ts";
import type { Platform, Teardown } from "../platform/contract.ts";
import { createListeners } from "../platform/listeners.ts";
import { once } from "../../shared/once.ts";
import { current, emptyItem, ITEM_PREFIX, keyOf, type Item, type Version } from "./item.ts";
import type { Address } from "./wire/format.ts";

export interface Saving extends Pick<Commit, "send" | "notes"> {
  /** The events of a new version, in the order of sending. */
  body?: [id: string, events: NostrEvent[]];
}

export interface Items {
  get(address: Address): Promise<Item>;
  /** The items of a namespace under every key, by `keyOf`. It stays up to date. */
  inNamespace(namespace: string): Promise<ReadonlyMap<string, Item>>;
  all(): Promise<Item[]>;
  /** Runs one task at a time for an item. Take it to `save`, and to read `events`. Never wait for a relay in it. */
  lock<T>(address: Address, task: (item: Item) => Promise<T>): Promise<T>;
  events(version: Version): Promise<NostrEvent[]>;
  save(item: Item, saving?: Saving): Promise<void>;
  /** Runs when an item's current versions have changed. */
  onChange(listener: (key: string) => void): Teardown;
}

const bodyKey = (id: string): string => `events/${id}`;

export function outgoingOf(item: Address, { id }: Version, purpose: Outgoing["purpose"], urls?: string[]): Outgoing {
  return { id, group: keyOf(item), author: item.pubkey, body: bodyKey(id), purpose, urls };
}

const without = (before: Version[], after: Version[]): string[] =>
  before.map(({ id }) => id).filter((id) => !after.some((version) => version.id === id));

export function createItems(platform: Platform, outbox: VersionOutbox): Items {
  const { records } = outbox;
  const namespaces = new Map<string, () => Promise<Map<string, Item>>>();
  const locks = new Map<string, Promise<unknown>>();
  const changes = createListeners<[string]>();

  function inNamespace(namespace: string): Promise<Map<string, Item>> {
    const load = async (): Promise<Map<string, Item>> =>
      new Map((await records.list<Item>(`${ITEM_PREFIX}${namespace}/`)).map((item) => [keyOf(item), item]));
    if (!namespaces.has(namespace)) namespaces.set(namespace, once(load));
    return namespaces.get(namespace)!();
  }

  async function get(address: Address): Promise<Item> {
    return (await inNamespace(address.namespace)).get(keyOf(address)) ?? emptyItem(address);
  }

  return {
    get,
    inNamespace,
    all: () => records.list<Item>(ITEM_PREFIX),
    lock(address, task) {
      const key = keyOf(address);
      const result = (locks.get(key) ?? Promise.resolve()).then(async () => task(await get(address)));
      const free = (): void => void (locks.get(key) === tail && locks.delete(key));
      const tail = result.then(free, free);
      locks.set(key, tail);
      return result;
    },
    async events({ id }) {
      const events = await records.get<NostrEvent[]>(bodyKey(id));
      if (events) return events;
      throw new LarderError("StorageFailed", "A stored value is missing from this device. Publish it again.");
    },
    async save(item, { body, send, notes } = {}) {
      const key = keyOf(item);
      const before = await get(item);
      const writes: Change[] = without(before.versions, item.versions).map((id) => [bodyKey(id), undefined]);
      if (body && item.versions.some(({ id }) => id === body[0])) writes.push([bodyKey(body[0]), body[1]]);
      const withdraw = without(current(before), current(item));
      await outbox.commit({ changes: [...writes, [key, item]], send, notes, withdraw });
      (await inNamespace(item.namespace)).set(key, item);
      platform.notify("appData");
      if (current(item).some((version) => !current(before).includes(version))) changes.emit(key);
    },
    onChange: changes.add,
  };
}
