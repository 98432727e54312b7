/** The stored items. A change to an item, its events and its publish queue entries is one transaction. */
import type { NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Change, Commit, JobState, Outgoing, VersionPublishQueue } from "../../publish-queue/contract.ts";
import type { Platform, Teardown } from "../../platform/contract.ts";
import { createListeners } from "../../platform/listeners.ts";
import { once } from "../../../shared/once.ts";
import {
  addressAt,
  current,
  emptyItem,
  hasLoss,
  ITEM_PREFIX,
  keyOf,
  storedOf,
  timeOf,
  type Item,
  type Version,
} from "./item.ts";
import type { Address } from "../wire/format.ts";

export interface Saving extends Pick<Commit, "send" | "notes" | "withdraw"> {
  /** The events of a new version, in the order of sending. */
  body?: [id: string, events: NostrEvent[]];
}

export interface Items {
  get(address: Address): Promise<Item>;
  /** The items of a namespace under every key, by `keyOf`. It stays up to date. */
  inNamespace(namespace: string): Promise<ReadonlyMap<string, Item>>;
  all(): Promise<Item[]>;
  /** The items that have a loss to report. */
  withLosses(): Promise<Item[]>;
  /** A mutex for one item. Hold it while calling `save` or `events`, and never wait for a relay inside it. */
  lock<T>(address: Address, task: (item: Item) => Promise<T>): Promise<T>;
  events(version: Version): Promise<NostrEvent[]>;
  chunkIds(version: Version): Promise<string[]>;
  save(item: Item, saving?: Saving): Promise<void>;
  /** Deletes an item from this device, and withdraws its writes. */
  remove(item: Item): Promise<void>;
  /** Runs when an item's current versions have changed. */
  onChange(listener: (key: string) => void): Teardown;
}

/** An index of the items that have a loss, so that the extension's badge need not read all items. */
const LOSS_PREFIX = "loss/";

const bodyKey = (id: string): string => `events/${id}`;

export function outgoingOf(item: Address, { id }: Version, purpose: Outgoing["purpose"], urls?: string[]): Outgoing {
  return { id, group: keyOf(item), author: item.pubkey, body: bodyKey(id), purpose, urls };
}

const without = (before: Version[], after: Version[]): string[] =>
  before.map(({ id }) => id).filter((id) => !after.some((version) => version.id === id));

/** A fingerprint that changes whenever a read of the item may give a different result. */
const contentOf = (item: Item): string =>
  current(item)
    .map(({ id, deleted }) => `${id} ${deleted}`)
    .join();

const AHEAD = /too late|future|acceptable range/;

/** Release 1.0.0 recorded only in the publish queue that a version is this device's and unsent, and why it was refused. */
function upgraded(item: Item, jobs: JobState[]): Item {
  const versions = item.versions.map((version, i): Version => {
    const job = version.write === undefined && !version.own && jobs.find(({ id }) => id === version.id);
    if (!job) return version;
    const before = item.type === "category" ? item.versions[i + 1] : undefined;
    const clockWasAhead = job.refusals.some(({ reason }) => AHEAD.test(reason));
    return { ...version, own: { base: before ? timeOf(before).rank : 0, clockWasAhead } };
  });
  return { ...item, versions };
}

export function createItems(
  platform: Platform,
  publishQueue: VersionPublishQueue,
  isGuest: (pubkey: string) => Promise<boolean>,
): Items {
  const { records } = publishQueue;
  const namespaces = new Map<string, () => Promise<Map<string, Item>>>();
  const locks = new Map<string, Promise<unknown>>();
  const changes = createListeners<[string]>();

  function inNamespace(namespace: string): Promise<Map<string, Item>> {
    const load = async (): Promise<Map<string, Item>> => {
      const [stored, jobs] = await Promise.all([
        records.list<Item>(`${ITEM_PREFIX}${namespace}/`),
        publishQueue.jobs(),
      ]);
      const unsent = jobs.filter((job) => job.unsent);
      return new Map(stored.map((item) => [keyOf(item), upgraded(item, unsent)]));
    };
    if (!namespaces.has(namespace)) namespaces.set(namespace, once(load));
    return namespaces.get(namespace)!();
  }

  async function get(address: Address): Promise<Item> {
    return (await inNamespace(address.namespace)).get(keyOf(address)) ?? emptyItem(address);
  }

  async function events({ id }: Version): Promise<NostrEvent[]> {
    const stored = await records.get<NostrEvent[]>(bodyKey(id));
    if (stored) return stored;
    throw new LarderError("StorageFailed", "A stored value is missing from this device. Publish it again.");
  }

  return {
    get,
    inNamespace,
    all: () => records.list<Item>(ITEM_PREFIX),
    withLosses: async () => Promise.all((await records.list<string>(LOSS_PREFIX)).map((key) => get(addressAt(key)))),
    lock(address, task) {
      const key = keyOf(address);
      const result = (locks.get(key) ?? Promise.resolve()).then(async () => task(await get(address)));
      const free = (): void => void (locks.get(key) === tail && locks.delete(key));
      const tail = result.then(free, free);
      locks.set(key, tail);
      return result;
    },
    events,
    chunkIds: async (version) =>
      version.chunks === 0 ? [] : (await events(version)).slice(-1 - version.chunks, -1).map(({ id }) => id),
    async save(item, { body, send, notes, withdraw = [] } = {}) {
      const key = keyOf(item);
      const before = await get(item);
      const writes: Change[] = without(storedOf(before), storedOf(item)).map((id) => [bodyKey(id), undefined]);
      const isLocal = await isGuest(item.pubkey);
      if (body && storedOf(item).some(({ id }) => id === body[0])) writes.push([bodyKey(body[0]), body[1]]);
      if (hasLoss(item) !== hasLoss(before)) writes.push([LOSS_PREFIX + key, hasLoss(item) ? key : undefined]);
      const dropped = [...withdraw, ...without(current(before), current(item))];
      await publishQueue.commit({
        changes: [...writes, [key, item]],
        ...(!isLocal && { send, notes }),
        withdraw: dropped,
        // The queue makes its own writes durable. A guest's write or a loss has no other copy either.
        durable: isLocal || item.losses?.at(-1) !== before.losses?.at(-1),
      });
      (await inNamespace(item.namespace)).set(key, item);
      platform.notify("appData");
      if (contentOf(item) !== contentOf(before)) changes.emit(key);
    },
    async remove(item) {
      const key = keyOf(item);
      const keys = [key, LOSS_PREFIX + key, ...storedOf(item).map(({ id }) => bodyKey(id))];
      const withdraw = item.versions.map(({ id }) => id);
      await publishQueue.commit({ changes: keys.map((gone) => [gone, undefined]), withdraw, durable: true });
      (await inNamespace(item.namespace)).delete(key);
      platform.notify("appData");
      changes.emit(key);
    },
    onChange: changes.add,
  };
}
