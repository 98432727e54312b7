/** When live values and maps call the provider, and what they show meanwhile. Real providers are in the browser tests. */
import { beforeEach, expect, test, vi } from "vitest";
import { liveMap, liveValue } from "../../../src/client/live.ts";

beforeEach(() => void vi.useFakeTimers());
const pass = (ms = 50) => vi.advanceTimersByTimeAsync(ms);

const failure = (name: string) => Object.assign(new Error(name), { name });
const never = () => new Promise<never>(() => {});
const stored = (payload: unknown, stale = false) => ({ payload, stale });

/** A provider whose calls a test can replace. `tell` gives the open watch its next step. */
function provider({ isEmbedded = true } = {}) {
  let tell: (step: unknown) => void = () => {};
  const accountListeners = new Set<() => void>();
  const watch = vi.fn(() => ({ next: () => new Promise((resolve) => (tell = resolve)), return: async () => ({}) }));
  const source: any = {
    fetch: vi.fn(async () => null),
    publish: vi.fn(async () => ({ status: "synced" })),
    getStatus: vi.fn(async () => ({ ready: true, pending: 0, pendingCategories: [], pendingMaps: [] })),
    entries: vi.fn(async () => []),
    watch,
    map: () => ({ entries: source.entries, watch, set: source.publish }),
    onAccountChange: isEmbedded
      ? (listener) => (accountListeners.add(listener), () => accountListeners.delete(listener))
      : undefined,
    switchAccount: () => [...accountListeners].forEach((listener) => listener()),
    tell: (step) => tell(step),
    calls: () =>
      [source.fetch, source.publish, source.getStatus, watch].reduce((sum, { mock }) => sum + mock.calls.length, 0),
  };
  return source;
}

function follow(store) {
  const states: any[] = [];
  return { store, states, stop: store.subscribe((state) => states.push(state)) };
}

test("the local copy shows while the relays are silent, but an empty one is not taken for no value", async () => {
  const source = provider();
  source.fetch.mockImplementation((category, { cached }) =>
    cached ? (category === "held" ? stored(1, true) : null) : never(),
  );
  const [held, absent] = ["held", "absent"].map((category) => follow(liveValue(source, category)).store);
  await pass();
  expect([held.get(), absent.get()]).toMatchObject([{ value: 1, loading: false }, { loading: true }]);
});

test("an unsent write of an earlier visit is pending from the first snapshot on, and only in its own category", async () => {
  const source = provider();
  source.fetch.mockResolvedValue(stored(1));
  source.getStatus.mockImplementation(
    async () => (
      await new Promise((resolve) => setTimeout(resolve, 100)),
      { pending: 1, pendingCategories: ["draft"] }
    ),
  );
  const [draft, other] = ["draft", "other"].map((category) => follow(liveValue(source, category)));
  await pass(5000);
  expect(draft.states.map(({ loading, pending }) => [loading, pending])).toEqual([
    [true, false],
    [false, true],
  ]);
  expect(other.states.some(({ pending }) => pending)).toBe(false);
  source.getStatus.mockResolvedValue({ pending: 0, pendingCategories: [] });
  await pass(3000);
  expect(draft.store.get().pending).toBe(false);
});

test.each([
  ["Offline", true, true],
  ["SignerNotSet", true, true],
  ["SignerLocked", false, true],
  ["SignerLocked", true, false],
  ["SigningFailed", true, false],
  ["SigningFailed", false, false],
  ["DecryptionFailed", true, false],
  ["PermissionDenied", false, true],
  ["InvalidCategory", true, false],
])("after %s (in openLarder: %s) a store calls again by itself: %s", async (name, isEmbedded, again) => {
  const source = provider({ isEmbedded });
  source.fetch.mockRejectedValue(failure(name));
  const { store } = follow(liveValue(source, "theme"));
  await pass();
  expect(store.get()).toMatchObject({ loading: false, error: { name } });
  const calls = source.calls();
  source.fetch.mockResolvedValue(stored("dark"));
  await pass(600_000);
  expect([source.calls() > calls, store.get().value]).toEqual([again, again ? "dark" : undefined]);
  store.refresh();
  await pass();
  expect(store.get()).toMatchObject({ value: "dark", error: undefined });
});

test("a refused write is taken back, and is not followed by any call", async () => {
  const source = provider();
  source.fetch.mockResolvedValue(stored("light", true));
  const { store, states } = follow(liveValue(source, "theme"));
  await pass();
  states.length = 0;
  source.publish.mockRejectedValue(failure("EncryptionFailed"));
  expect(await store.set("dark")).toBe(false);
  const calls = source.calls();
  await pass(600_000);
  expect([source.calls(), states.map(({ value }) => value)]).toEqual([calls, ["dark", "light"]]);
});

test("an earlier write that finishes last never shows over a later one", async () => {
  const source = provider();
  const { store, states } = follow(liveMap(source, "marks"));
  await pass();
  source.entries.mockResolvedValue([["a", 2]]);
  source.publish.mockImplementationOnce(
    () => new Promise((resolve) => setTimeout(resolve, 1000, { status: "synced" })),
  );
  void store.set("a", 1);
  void store.set("a", 2);
  await pass(2000);
  expect(states.map(({ entries }) => entries.get("a"))).toEqual([undefined, undefined, 1, 2, 2]);
});

test("nothing of one account reaches the next: not its value, its slow read, its slow write or an idle store's copy", async () => {
  const source = provider();
  const slowly = (result) => () => new Promise((resolve) => setTimeout(resolve, 1000, result));
  source.fetch.mockResolvedValue(stored("first"));
  const [active, idle] = ["active", "idle"].map((category) => follow(liveValue(source, category)));
  await pass();
  idle.stop();
  source.fetch.mockImplementation(slowly(stored("first")));
  source.publish.mockImplementation(slowly({ status: "pending" }));
  active.store.refresh();
  void active.store.set("first, edited");
  await pass();
  expect(idle.store.get().value).toBe("first");

  source.fetch.mockResolvedValue(stored("second"));
  active.states.length = 0;
  source.switchAccount();
  expect([active.store.get(), idle.store.get()]).toMatchObject(
    Array(2).fill({ value: undefined, loading: true, pending: false }),
  );
  await pass(5000);
  expect(active.states.map(({ value, pending }) => [value, pending])).toEqual([
    [undefined, false],
    ["second", false],
  ]);
});

test("when the extension's key is replaced, the old key's value goes at once", async () => {
  const source = provider({ isEmbedded: false });
  source.fetch.mockResolvedValue(stored("first"));
  const { store, stop } = follow(liveValue(source, "theme"));
  await pass();
  source.fetch.mockResolvedValue(stored("second"));
  source.tell(Promise.reject(failure("SignerNotSet")));
  await pass();
  expect(store.get()).toMatchObject({ value: undefined, error: { name: "SignerNotSet" } });
  await pass(2000);
  expect(store.get()).toMatchObject({ value: "second", error: undefined });
  stop();
  await pass();
  expect(store.get()).toMatchObject({ value: undefined, loading: true });
});

test("a site whose access is revoked loses its value, and asks again only when the user is back in the page", async () => {
  const source = provider({ isEmbedded: false });
  source.fetch.mockResolvedValue(stored("dark"));
  const { store } = follow(liveValue(source, "theme"));
  await pass();
  source.tell(Promise.reject(failure("PermissionDenied")));
  await pass(60_000);
  expect(store.get()).toMatchObject({ value: undefined, error: { name: "PermissionDenied" } });
  vi.stubGlobal("document", { hasFocus: () => true });
  await pass(2000);
  expect(store.get()).toMatchObject({ value: "dark", error: undefined });
});
