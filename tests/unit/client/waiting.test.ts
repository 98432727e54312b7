import NDK from "@nostr-dev-kit/ndk";
import { EventStore } from "applesauce-core";
import { createAddressLoader } from "applesauce-loaders/loaders";
import { NEVER } from "rxjs";
import { beforeEach, describe, expect, test, vi } from "vitest";
import { author } from "../../../rig/events.ts";
import { createCacheRequest, persistEvents } from "../../../src/client/applesauce.ts";
import { followChanges } from "../../../src/client/changes.ts";
import { getTable } from "../../../src/client/key-value.ts";
import { createCacheAdapter } from "../../../src/client/ndk.ts";
import { createNStore } from "../../../src/client/nostrify.ts";
import { createCacheRelay } from "../../../src/client/snort.ts";
import { StoreSocket } from "../../../src/client/socket.ts";

const silentStore = (access: string): any => ({
  access: async () => access,
  query: () => new Promise(() => {}),
});

const reads = Object.entries({
  NDK: (db) => createCacheAdapter(db).query({ filters: [{ kinds: [3] }] } as any),
  applesauce: (db) => createCacheRequest(db)([{ kinds: [3] }]),
  Snort: (db) => createCacheRelay(db).query(["REQ", "a", { kinds: [3] }]),
  Nostrify: (db) => createNStore(db).query([{ kinds: [3] }]),
});

beforeEach(() => void vi.spyOn(console, "warn").mockImplementation(() => {}));

test.each(reads)("%s's read is empty at once while the user has not answered", async (_, read) => {
  vi.useFakeTimers();
  expect(await read(silentStore("unasked"))).toEqual([]);
});

test.each(reads)("%s's read gives up on a stuck store before an SDK would", async (_, read) => {
  vi.useFakeTimers();
  const result = read(silentStore("allowed"));
  await vi.advanceTimersByTimeAsync(5000);
  expect(await result).toEqual([]);
});

const never = () => new Promise<never>(() => {});
const after = <T>(ms: number, value: T) => new Promise<T>((resolve) => setTimeout(resolve, ms, value));
const stuckStore = (access: string): any => ({
  ...Object.fromEntries(["query", "count", "add", "remove", "replaceable", "supports"].map((name) => [name, never])),
  access: async () => access,
  changes: () => ({ next: never, return: async () => ({}) }),
});
const note = author("waiting").sign();

/** What the call has come to after this long. */
async function within(ms: number, start: () => Promise<unknown>) {
  vi.useFakeTimers();
  let outcome: unknown = "still waiting";
  start().then(
    (value) => (outcome = value),
    (error) => (outcome = error.name),
  );
  await vi.advanceTimersByTimeAsync(ms);
  return outcome;
}

function overSocket(db, message: unknown[]) {
  return new Promise((resolve) => {
    const socket = new (StoreSocket.using(db))();
    socket.onopen = () => socket.send(JSON.stringify(message));
    socket.onmessage = ({ data }) => resolve(JSON.parse(data));
  });
}

const failed = expect.stringMatching(/^error: /);

test.each<[string, (db) => Promise<unknown>, unknown, unknown]>([
  ["NDK's profile", (db) => createCacheAdapter(db).fetchProfile!(note.pubkey), null, null],
  ["NDK's list of unpublished events", (db) => createCacheAdapter(db).getUnpublishedEvents!(), [], []],
  ["Snort's delete", (db) => createCacheRelay(db).delete(["REQ", "a", { ids: [note.id] }]), [], []],
  ["Snort's write", async (db) => (await createCacheRelay(db).event(note)).ok, false, false],
  ["Nostrify's count", async (db) => (await createNStore(db).count([{}])).count, 0, 0],
  ["Nostrify's write", (db) => createNStore(db).event(note), undefined, undefined],
  ["Nostrify's remove", (db) => createNStore(db).remove([{ ids: [note.id] }]), undefined, undefined],
  ["a table", (db) => getTable(note.pubkey, "scores", db), undefined, "StorageFailed"],
  ["a REQ", (db) => overSocket(db, ["REQ", "a", {}]), ["EOSE", "a"], ["CLOSED", "a", failed]],
  ["a COUNT", (db) => overSocket(db, ["COUNT", "a", {}]), ["COUNT", "a", { count: 0 }], ["CLOSED", "a", failed]],
  [
    "an EVENT",
    (db) => overSocket(db, ["EVENT", note]),
    ["OK", note.id, false, expect.stringMatching(/^blocked: /)],
    ["OK", note.id, false, failed],
  ],
])("%s waits neither for the user nor long on a stuck store", async (_, call, unasked, stuck) => {
  expect(await within(1, () => call(stuckStore("unasked")))).toEqual(unasked);
  expect(await within(3100, () => call(stuckStore("allowed")))).toEqual(stuck);
});

test("a store that was found stuck costs later reads little, until it answers again", async () => {
  const db = stuckStore("allowed");
  const read = () => createCacheRequest(db)([{ kinds: [1] }]);
  expect(await within(3100, read)).toEqual([]);
  expect(await within(300, read)).toEqual([]);
  Object.assign(db, { count: async () => 0, query: () => after(2000, [note]) });
  const store = createNStore(db);
  expect(await within(2100, () => store.query([{}]))).toEqual([note]);
});

describe("a store that is slow but alive", () => {
  const list = author("waiting").sign({ kind: 3, tags: [["p", note.pubkey]] });
  const slowStore = (event): any => ({ query: () => after(5000, [{ ...event }]), count: async () => 0 });

  test("is waited for where its answer is final", async () => {
    expect(await within(5100, () => createNStore(slowStore(list)).query([{ kinds: [3] }]))).toEqual([list]);
  });

  test("still reaches NDK while that waits for a silent relay, and is not taken for following nobody", async () => {
    const follows = await within(10_100, async () => {
      const ndk = new NDK({ enableOutboxModel: false, cacheAdapter: createCacheAdapter(slowStore(list)) });
      return [...(await ndk.getUser({ pubkey: list.pubkey }).followSet())];
    });
    expect(follows).toEqual([note.pubkey]);
  });

  test.each([
    ["a profile when it comes", author("waiting").sign({ kind: 0, content: "{}" }), 5100],
    ["a follow list once the relays have had their time", list, 15_100],
  ])("gives applesauce's event store %s", async (_, event, ms) => {
    const [db, eventStore] = [slowStore(event), new EventStore()];
    persistEvents(eventStore, db);
    const load = createAddressLoader(() => NEVER, { eventStore, cacheRequest: createCacheRequest(db), bufferTime: 1 });
    await within(ms - 200, async () => load(event).subscribe());
    expect(eventStore.hasEvent(event.id)).toBe(false);
    await vi.advanceTimersByTimeAsync(200);
    expect(eventStore.hasEvent(event.id)).toBe(true);
  });

  test("gives applesauce's event store the notes of a timeline when they come", async () => {
    const [db, eventStore] = [slowStore(note), new EventStore()];
    persistEvents(eventStore, db);
    expect(await within(5100, () => createCacheRequest(db)([{ kinds: [1] }]))).toEqual([]);
    expect(eventStore.hasEvent(note.id)).toBe(true);
  });
});

test("Nostrify gives no stale follow list that its upstream could not be asked about", async () => {
  const [list, profile] = [3, 0].map((kind) => author("waiting").sign({ kind, content: "{}" }));
  const upstream = { query: () => Promise.reject(new Error("offline")) };
  const read = (event) => createNStore({ db: { query: async () => [event] } as any, upstream }).query([{}]);
  await expect(read(list)).rejects.toThrow("offline");
  expect(await read(profile)).toEqual([profile]);
});

test("a live query that is closed ends its quiet subscription to a provider with NIP-DB's calls alone", async () => {
  const events = { next: vi.fn(never), return: vi.fn(async () => ({})), [Symbol.asyncIterator]: () => events };
  const db: any = { query: async () => [], subscribe: () => events };
  const close = followChanges(db, [{ kinds: [1] }], vi.fn(), vi.fn());
  await vi.waitFor(() => expect(events.next).toHaveBeenCalled());
  close();
  expect(events.return).toHaveBeenCalled();
});
