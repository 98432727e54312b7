/** The provider's timing and failures, on a map in memory. tests/browser/embedded-yjs.test.ts runs it on the engine. */
import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import * as Y from "yjs";
import { LarderProvider } from "../../../src/client/yjs.ts";
import { LarderError, type ErrorName } from "../../../src/shared/errors.ts";

beforeEach(() => void vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] }));

/** Compression runs on real threads, so each step of the fake clock also lets the event loop turn. */
async function pass(ms: number) {
  for (let step = 0; step < ms; step += 50) {
    await vi.advanceTimersByTimeAsync(50);
    for (let turn = 0; turn < 5; turn++) await new Promise((resolve) => setImmediate(resolve));
  }
}

function namespaceInMemory(entries = new Map<string, unknown>()) {
  const state = {
    entries,
    writes: 0,
    isOnline: true,
    failure: undefined as ErrorName | undefined,
    readFailure: undefined as ErrorName | undefined,
    /** The relay refuses entries that are longer than this. */
    mostChars: Infinity,
    hasRefused: false,
    switchAccount() {},
    endWatch: undefined as ((error: Error) => void) | undefined,
  };
  async function write(change: () => void) {
    state.writes++;
    if (state.failure) throw new LarderError(state.failure, "The write failed.");
    change();
    return { status: state.isOnline ? "synced" : "pending" };
  }
  const map = {
    async set(key, value) {
      const written = await write(() => entries.set(key, value));
      const isRefused = JSON.stringify(value).length > state.mostChars;
      state.hasRefused ||= isRefused;
      return isRefused ? { status: "pending" } : written;
    },
    delete: (key) => write(() => entries.delete(key)),
    entries: async () => [...entries],
    async refresh() {
      if (state.readFailure) throw new LarderError(state.readFailure, "The read failed.");
      if (!state.isOnline) throw new LarderError("Offline", "No relay answered.");
    },
    watch: () => ({
      [Symbol.asyncIterator]: () => ({ next: () => new Promise((_, reject) => (state.endWatch = reject)) }),
      return: async () => {},
    }),
  };
  const getStatus = async () => ({
    relayCount: 1,
    connectedRelayCount: Number(state.isOnline),
    pendingMaps: state.isOnline && !state.hasRefused ? [] : ["yjs:text"],
  });
  const onAccountChange = (listener) => ((state.switchAccount = listener), () => {});
  return Object.assign(state, { map: () => map, getStatus, onAccountChange });
}

async function open(source, doc = new Y.Doc()) {
  const provider = new LarderProvider(source, "text", doc);
  const errors: string[] = [];
  provider.on("error", ({ name }) => errors.push(name));
  onTestFinished(() => provider.destroy().catch(() => {}));
  await provider.whenLoaded;
  return { provider, errors, text: doc.getText() };
}

const storedText = async ({ entries }) => (await open(namespaceInMemory(new Map(entries)))).text.toJSON();

test("an edit after a pause is written at once, and a steady typist writes less than once a second", async () => {
  const source = namespaceInMemory();
  const { text } = await open(source);
  text.insert(0, "a");
  await pass(50);
  expect(await storedText(source)).toBe("a");
  for (let i = 0; i < 100; i++) {
    text.insert(text.length, "b");
    await pass(100);
  }
  expect(source.writes).toBeLessThan(10);
  await pass(1200);
  expect(await storedText(source)).toBe(text.toJSON());
  expect(source.entries.size).toBe(1);
});

test("the state goes from saving to saved while offline, and to synced once a relay has the edit", async () => {
  const source = Object.assign(namespaceInMemory(), { isOnline: false });
  const { provider, text } = await open(source);
  const events: unknown[] = [];
  provider.on("save", ({ state }) => events.push(state));
  provider.on("status", ({ status }) => events.push(status));
  void provider.whenSynced.then(() => events.push("whenSynced"));
  await pass(50);
  text.insert(0, "a");
  await pass(3000);
  expect(events.splice(0)).toEqual(["disconnected", "saving", "saved"]);
  source.isOnline = true;
  await pass(1500);
  expect(events).toEqual(["synced", "connected", "whenSynced"]);
});

test("after a signer's refusal the edit is kept, and only the next edit asks again", async () => {
  const source = Object.assign(namespaceInMemory(), { failure: "SigningFailed" as ErrorName | undefined });
  const { provider, text, errors } = await open(source);
  text.insert(0, "a");
  await pass(40_000);
  expect([source.writes, errors, provider.saveState]).toEqual([1, ["SigningFailed"], "saving"]);
  source.failure = undefined;
  text.insert(1, "b");
  await pass(100);
  expect(await storedText(source)).toBe("ab");
});

test("a write that failed on a full disk is tried again by itself", async () => {
  const source = Object.assign(namespaceInMemory(), { failure: "StorageFull" as ErrorName | undefined });
  (await open(source)).text.insert(0, "a");
  await pass(100);
  source.failure = undefined;
  await pass(5100);
  expect(await storedText(source)).toBe("a");
});

test("what a document held before is saved, but only if the map lacks it", async () => {
  const [source, doc] = [namespaceInMemory(), new Y.Doc()];
  doc.getText().insert(0, "earlier");
  await new LarderProvider(source as any, "text", doc).destroy();
  expect(await storedText(source)).toBe("earlier");
  await new LarderProvider(source as any, "text", doc).destroy();
  expect(source.writes).toBe(1);
});

test("nothing is written into the next account, and the app hears of an edit that was left unsaved", async () => {
  const source = namespaceInMemory();
  const { provider, text, errors } = await open(source);
  text.insert(0, "Alice's");
  source.switchAccount();
  await pass(2000);
  await expect(provider.flush()).rejects.toThrow("The account has changed");
  expect([source.writes, errors]).toEqual([0, ["SignerNotSet"]]);
});

test.each([undefined, "DecryptionFailed"] as const)(
  "nothing is written under the key that replaces the extension's (after a failed read: %s)",
  async (readFailure) => {
    const source = Object.assign(namespaceInMemory(), { onAccountChange: undefined, readFailure });
    const { provider, text, errors } = await open(source);
    await pass(100);
    source.endWatch!(new LarderError("SignerNotSet", "The key of this data was changed or removed."));
    await pass(50);
    text.insert(0, "Alice's");
    await pass(2000);
    expect([source.writes, errors.at(-1), provider.status]).toEqual([0, "SignerNotSet", "disconnected"]);
  },
);

test.each(["SignerLocked", "StorageFailed", "Disconnected"] as const)("it syncs once %s has passed", async (name) => {
  const source = Object.assign(namespaceInMemory(), { onAccountChange: undefined });
  source.readFailure = name;
  const { provider } = await open(source);
  await pass(100);
  expect(provider.status).toBe("disconnected");
  source.readFailure = undefined;
  await pass(1100);
  expect(provider.status).toBe("connected");
  await provider.whenSynced;
});

test("a later edit that a relay accepts does not make up for an earlier one that it refused", async () => {
  const source = Object.assign(namespaceInMemory(), { mostChars: 3000 });
  const { provider, text } = await open(source);
  await provider.whenSynced;
  text.insert(0, Buffer.from(crypto.getRandomValues(new Uint8Array(4000))).toString("hex"));
  await provider.flush();
  text.insert(0, "a");
  await provider.flush();
  expect(provider.saveState).toBe("saved");
  source.hasRefused = false;
  await pass(5100);
  expect(provider.saveState).toBe("synced");
});

test("a page that closes hands over its last edits in the same task, and leaves no open entry", async () => {
  const page = new EventTarget();
  vi.stubGlobal("document", page);
  vi.stubGlobal("addEventListener", page.addEventListener.bind(page));
  const source = namespaceInMemory();
  const { provider, text } = await open(source);
  text.insert(0, "A long paragraph. ".repeat(30));
  await provider.flush();
  text.insert(0, "Last words. ");
  page.dispatchEvent(new Event("pagehide"));
  for (let turn = 0; turn < 20; turn++) await Promise.resolve();
  const entries = new Map(source.entries);
  expect(await storedText({ entries })).toBe(text.toJSON());
  expect([...entries.values()]).toEqual([{ yjs: 1, update: expect.any(String) }]);
});

test("many visits are compacted into one entry, and unreadable entries are reported and left alone", async () => {
  const foreign: [string, unknown][] = [
    ["newer", { yjs: 2, update: "" }],
    ["null", null],
    ["not base64", { yjs: 1, update: "%" }],
    ["not deflated", { yjs: 1, update: "AAAA", deflated: true }],
    ["not Yjs", { yjs: 1, update: "/////w==" }],
  ];
  const source = namespaceInMemory();
  for (let visit = 0; visit < 51; visit++) {
    const { provider, text } = await open(source);
    text.insert(0, "a");
    await provider.destroy();
  }
  for (const [key, value] of foreign) source.entries.set(key, value);
  const { provider, text, errors } = await open(source);
  await pass(6000);
  expect(source.entries.size, "a device that only reads does not compact").toBe(56);
  text.insert(0, "b");
  await vi.waitFor(() => pass(500).then(() => expect(source.entries.size).toBe(7)), { timeout: 20_000, interval: 1 });
  await provider.destroy();
  expect([...source.entries]).toEqual(expect.arrayContaining(foreign));
  expect(errors).toEqual(["NewerVersion", ...Array(4).fill("InvalidPayload")]);
  expect(await storedText(source)).toBe(`b${"a".repeat(51)}`);
});

test.each([
  [undefined, "text", new Y.Doc()],
  [namespaceInMemory(), "", new Y.Doc()],
  [namespaceInMemory(), "text", {}],
])("wrong arguments get a clear error (%#)", (source, name, doc) => {
  expect(() => new LarderProvider(source as any, name, doc as any)).toThrow("takes a namespace");
});
