import { afterAll, beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { WebSocket } from "ws";
import { clearTable, createTable, readTable, updateTable, type UnsignedEvent } from "../../../src/client/key-value.ts";
import { author } from "../../../rig/events.ts";
import { startRealRelay, type RealRelay } from "../../../rig/relay/real-relay.ts";

const owner = author("table owner");
const tableOf = (event: UnsignedEvent) => readTable(event)!;

describe("with nostr-key-value 0.3 on a relay", () => {
  let relay: RealRelay;
  let theirs: typeof import("nostr-key-value");
  const giveWebSocket = () => void vi.stubGlobal("WebSocket", WebSocket);
  beforeEach(giveWebSocket);
  beforeAll(async () => {
    giveWebSocket();
    theirs = await import("nostr-key-value");
    relay = await startRealRelay();
  });
  afterAll(() => relay.close());

  async function publish(template: UnsignedEvent) {
    await relay.add(owner.sign(template));
    return tableOf(template);
  }

  test("it reads a table that we created, updated and cleared in quick succession", async () => {
    const get = (key: string) => theirs.getSingle([relay.url], owner.pubkey, "ours", key);
    // It asks for events until now, so it sees a version stamped ahead only when that second has come.
    const values = (...keys: string[]) => expect.poll(() => Promise.all(keys.map(get)), { timeout: 20_000 });
    let table = await publish(createTable("ours", { a: "1", b: "2" }, { layout: "tags", title: "Ours" }));
    await values("a", "b", "title").toEqual(["1", "2", "Ours"]);
    table = await publish(updateTable(table, { a: null, b: "3", c: "" }));
    await values("a", "b", "c").toEqual([null, "3", ""]);
    await publish(clearTable(table));
    await values("b", "title").toEqual([null, "Ours"]);
  });

  test("we read its table, and write the same update and the same clearing as it does", async () => {
    const at = [[relay.url], owner.pubkey, "theirs"] as [string[], string, string];
    const table = await publish(await theirs.upsertTableOrCreate(...at, "Theirs", [["option", "x"]], [["a", "1"]]));
    expect(table).toMatchObject({ name: "theirs", layout: "tags", title: "Theirs", values: { option: "x", a: "1" } });
    const changes = { a: "2", b: "3" };
    const anyTime = { created_at: expect.any(Number) };
    const updated = await theirs.upsertTable(...at, [], Object.entries(changes));
    expect(updateTable(table, changes)).toEqual({ ...updated, ...anyTime });
    expect(clearTable(table)).toEqual({ ...(await theirs.clearTable(...at, 0)), ...anyTime });
  });
});

test("a table of version 1 is a flat JSON object under a d tag", () => {
  const event = createTable("app", { a: "1" });
  expect(event).toMatchObject({ kind: 30078, tags: [["d", "app"]], content: '{"a":"1"}' });
  expect(tableOf(event)).toEqual({ name: "app", layout: "json", values: { a: "1" }, event });
  expect(updateTable(tableOf(event), { a: null, d: "2" })).toMatchObject({ tags: event.tags, content: '{"d":"2"}' });
  expect(clearTable(tableOf(event))).toMatchObject({ tags: event.tags, content: "{}" });
});

test("an update outranks a version from a fast clock, and leaves that version as it was", () => {
  const event = { ...createTable("app", { a: "1" }, { layout: "tags" }), created_at: 4_000_000_000 };
  const before = structuredClone(event);
  expect(updateTable(tableOf(event), { a: "2" }).created_at).toBe(4_000_000_001);
  expect(event).toEqual(before);
});

test.each(["json", "tags"] as const)("a key named __proto__ is a key like any other in the %s layout", (layout) => {
  const { values } = tableOf(createTable("app", JSON.parse('{"__proto__":"x"}'), { layout }));
  expect(Object.entries(values)).toEqual([["__proto__", "x"]]);
});

test.each(["AgCiphertext==", "[]", "null", '{"a":{"b":1}}'])("app data with the content %s is no table", (content) => {
  expect(readTable({ ...createTable("app"), content })).toBeUndefined();
});

test("what would spoil a table is refused by name", () => {
  const refusal = expect.objectContaining({ name: "InvalidArgument" });
  expect(() => createTable("")).toThrow(refusal);
  expect(() => createTable("app", { a: 1 as any })).toThrow(refusal);
  for (const key of ["d", "title", "t", "expiration"]) {
    expect(() => createTable("app", { [key]: "1" }, { layout: "tags" })).toThrow(refusal);
  }
});
