import { afterEach, expect, test, vi } from "vitest";
import { createCacheRequest } from "../../../src/client/applesauce.ts";
import { createCacheAdapter } from "../../../src/client/ndk.ts";
import { createNStore } from "../../../src/client/nostrify.ts";
import { createCacheRelay } from "../../../src/client/snort.ts";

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

afterEach(() => void vi.useRealTimers());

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
