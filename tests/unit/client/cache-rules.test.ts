import { expect, test, vi } from "vitest";
import { author } from "../../../rig/events.ts";
import { looksUnpublished } from "../../../src/client/applesauce/persist.ts";
import { isStale, pinTo, queryStore } from "../../../src/client/cache/reads.ts";
import { createThrottle, filtersForVersionsOf } from "../../../src/client/cache/refresh.ts";
import { createCacheAdapter } from "../../../src/client/ndk.ts";
import { StoreSocket } from "../../../src/client/socket.ts";

const { sign, pubkey } = author("rules");
const [DAY, NOW] = [86_400, 1_800_000_000];

test.each([
  [0, null, DAY, true],
  [0, NOW - DAY, DAY, true],
  [0, NOW - DAY + 1, DAY, false],
  [3, NOW, 0, true],
  [3, NOW + 60, 0, true],
  [10002, null, DAY, true],
  [30023, NOW - 2 * DAY, DAY, true],
  [30023, null, Infinity, false],
  [1, null, DAY, false],
])("kind %i, seen at %s with a maxAge of %d, is stale: %s", (kind, seenAt, maxAge, expected) => {
  expect(isStale(kind, seenAt, maxAge, NOW)).toBe(expected);
});

test.each([
  [1, 0, true],
  [3, 599, true],
  [3, 600, false],
])("with no relay on it, kind %i aged %i s is the app's own: %s", (kind, age, own) => {
  expect(looksUnpublished(sign({ kind, created_at: NOW - age }), NOW)).toBe(own);
});

test("a request's relays narrow the answer, unless it names ids", () => {
  const relays = ["wss://a.example"];
  expect(pinTo(relays, { kinds: [1] })).toEqual({ kinds: [1], seenOn: relays });
  expect(pinTo(relays, { ids: ["a"] })).toEqual({ ids: ["a"] });
  expect(pinTo([], { kinds: [1] })).toEqual({ kinds: [1] });
});

test("a provider without seenOn is not asked what a relay holds, and gives no group's posts", async () => {
  const [note, post] = [sign(), sign({ tags: [["h", "chat"]] })];
  const db: any = { supports: async () => ["search"], query: vi.fn(async () => [note, post]) };
  const seenOn = ["wss://a.example"];
  expect(await queryStore(db, [{ kinds: [1], seenOn }])).toEqual([]);
  expect(await queryStore(db, [{ authors: [pubkey], seenOn }])).toEqual([note]);
  expect(db.query.mock.calls).toEqual([[[{ authors: [pubkey] }]]]);
});

test("the relays are asked about an address once a minute, and for 100 authors a filter", () => {
  vi.useFakeTimers();
  const profile = sign({ kind: 0 });
  const profiles = Array.from({ length: 150 }, (_, i) => ({ ...profile, pubkey: `${i}` }));
  const article = sign({ kind: 30023, tags: [["d", "jam"]] });
  const throttle = createThrottle();
  const filters = filtersForVersionsOf(throttle([...profiles, article, article]));
  expect(filters.map(({ authors }) => authors!.length)).toEqual([100, 50, 1]);
  expect(filters[2]).toEqual({ kinds: [30023], authors: [pubkey], "#d": ["jam"] });
  expect(throttle([article, profile])).toEqual([profile]);
  vi.advanceTimersByTime(60_000);
  expect(throttle([article])).toEqual([article]);
});

test("NDK finds cached profiles by text or by a function, and would not publish their cachedAt", async () => {
  const named = (name: string) => author(name).sign({ kind: 0, content: JSON.stringify({ name }) });
  const events = [named("Plum Jam"), named("Quince"), sign({ kind: 0, content: "null" })];
  const db: any = {
    query: async () => events,
    supports: async () => ["sources"],
    sources: async (ids) => ids.map(() => ({ relays: [], seenAt: NOW })),
  };
  const adapter = createCacheAdapter(db);
  const names = async (filter) => [...(await adapter.getProfiles!(filter))!.values()].map(({ name }) => name);
  expect(await names({ field: "name", contains: "um j" })).toEqual(["Plum Jam"]);
  expect(await names((key) => key === events[1].pubkey)).toEqual(["Quince"]);
  const profile = await adapter.fetchProfile!(events[0].pubkey);
  expect([profile!.cachedAt, JSON.stringify(profile).includes("cachedAt")]).toEqual([NOW, false]);
});

test.each<any>([{ maxAge: -1 }, { maxAge: "1" }, { maxAge: NaN }, { keep: [1] }])(
  "%o is refused by name",
  (options) => {
    const named = new RegExp(`^${Object.keys(options)[0]} must be`);
    expect(() => createCacheAdapter(options)).toThrow(named);
    expect(() => StoreSocket.using(options)).toThrow(named);
  },
);
