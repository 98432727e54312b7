/** Each modelled relay program, frame by frame. The sync and mirror tests are only as good as these models. */
import { describe, expect, test } from "vitest";
import { WebSocket } from "ws";
import { author } from "../../../rig/events.ts";
import { createRelayCore, PROFILES, type Frame, type RelayOptions } from "../../../rig/relay/core.ts";
import { startRelay } from "../../../rig/relay/test-relay.ts";
import type { NostrEvent } from "../../../src/shared/api.ts";
import { manualClock } from "../../support/platform.ts";

const NOW = 1_700_000_000;
const user = author("user");
const version = (d: string, at = NOW, content = "") =>
  user.sign({ kind: 30078, created_at: at, tags: [["d", d]], content });
const notes = (count: number) => Array.from({ length: count }, (_, i) => user.sign({ created_at: NOW - i }));
const deletion = (...tags: string[][]) => user.sign({ kind: 5, tags });
const message = user.sign({ kind: 4, created_at: NOW + 1, tags: [["p", user.pubkey]] });
const numbers = (count: number) => Array.from({ length: count }, (_, i) => i);
/** NIP-77: an empty list of ids for the whole range, which a relay answers with its own list. */
const EMPTY_SET = "6100000200";

function start(options: RelayOptions) {
  const clock = manualClock(NOW * 1000);
  const relay = createRelayCore(clock, { ...options, settings: { greetingMs: 0, ...options.settings } });
  const heard: Frame[] = [];
  const link = relay.accept({ send: (text) => heard.push(JSON.parse(text)), close() {} });
  const greeting = heard.splice(0);
  function say(...frame: Frame) {
    link.receive(JSON.stringify(frame));
    return heard.splice(0);
  }
  const labels = (...frame: Frame) => say(...frame).map(([type]) => type);
  function read(...filters: object[]) {
    const frames = say("REQ", "read", ...filters);
    say("CLOSE", "read");
    return frames.filter(([type]) => type === "EVENT").map(([, , event]) => event as NostrEvent);
  }
  const publish = (event: NostrEvent) => say("EVENT", event).at(-1)!.slice(2);
  const setSize = (filter: object) => Math.floor((say("NEG-OPEN", "n", filter, EMPTY_SET)[0][2] as string).length / 64);
  function logIn(created_at = NOW) {
    const tags = [
      ["relay", "ws://relay.localhost"],
      ["challenge", "challenge-0"],
    ];
    return say("AUTH", user.sign({ kind: 22242, created_at, tags }))[0].slice(2);
  }
  return { clock, relay, heard, greeting, say, labels, read, publish, setSize, logIn };
}

test.each([
  ["strfry", [false, "replaced: have newer event"]],
  ["khatru", [true, ""]],
  ["nostream", [true, "duplicate:"]],
  ["nostr-rs-relay", [true, "duplicate: "]],
] as const)("%s keeps the newer version, and answers the older in its own way", (profile, verdict) => {
  const { publish, read } = start({ profile });
  expect(publish(version("a"))).toEqual([true, ""]);
  expect(publish(version("a", NOW - 1))).toEqual(verdict);
  expect(read({ kinds: [30078] })).toEqual([version("a")]);
});

test.each(PROFILES)("%s settles two versions of one second", (profile) => {
  const { publish, read } = start({ profile });
  const [lower, higher] = [version("a", NOW, "x"), version("a", NOW, "y")].sort((a, b) => (a.id < b.id ? -1 : 1));
  publish(higher);
  publish(lower);
  expect(read({ kinds: [30078] })).toEqual([profile === "nostr-rs-relay" ? higher : lower]);
});

test.each(PROFILES)("%s takes a stamp that is a year ahead only if it has no limit", (profile) => {
  expect(start({ profile }).publish(version("a", NOW + 31_536_000))[0]).toBe(profile === "khatru");
});

test.each(PROFILES)("%s is served over WebSocket, and names its software", async (profile) => {
  const relay = await startRelay({ profile, settings: { greetingMs: 0 } });
  relay.add(version("a"));
  const socket = new WebSocket(relay.url);
  socket.on("open", () => socket.send(JSON.stringify(["REQ", "r", { kinds: [30078] }])));
  const frames: Frame[] = [];
  socket.on("message", (data: Buffer) => frames.push(JSON.parse(data.toString())));
  await expect.poll(() => frames.at(-1), { timeout: 20_000 }).toEqual(["EOSE", "r"]);
  expect(frames.at(-2)).toEqual(["EVENT", "r", version("a")]);
  expect((await (await fetch(relay.url.replace("ws", "http"))).json()).software).toContain(profile);
  await relay.close();
});

test("a request overtakes an event that is still being stored", () => {
  const { say, read, clock } = start({ profile: "strfry", faults: { writeDelayMs: 50 } });
  say("EVENT", version("a"));
  expect(read({ kinds: [30078] })).toEqual([]);
  clock.advance(50);
  expect(read({ kinds: [30078] })).toEqual([version("a")]);
});

describe("strfry", () => {
  test("challenges once, and only when nothing but restricted kinds is asked for", () => {
    const { relay, say, labels, read, logIn } = start({ profile: "strfry" });
    relay.add(message, ...notes(2));
    expect(read({ kinds: [1, 4], limit: 2 })).toEqual(notes(1));
    expect(labels("REQ", "r", { kinds: [4] }, { kinds: [7] })).toEqual(["EOSE"]);
    expect(labels("REQ", "r", { kinds: [4] })).toEqual(["AUTH", "CLOSED"]);
    expect(say("REQ", "r", { kinds: [4] })).toEqual([["CLOSED", "r", expect.stringMatching(/^ERROR: auth-required/)]]);
    expect(logIn(NOW - 61)).toEqual([false, "error: ephemeral event expired"]);
    expect(logIn()[0]).toBe(true);
    expect(logIn()).toEqual([false, "error: already authenticated"]);
    expect(read({ kinds: [4] })).toEqual([message]);
  });

  test("leaves restricted kinds out of a NIP-77 set, even after a log-in", () => {
    const { relay, read, logIn, setSize } = start({ profile: "strfry" });
    relay.add(message, ...notes(2));
    read({ kinds: [4] });
    logIn();
    expect(setSize({ kinds: [1, 4] })).toBe(2);
  });

  test("serves an expired event until a sweep finds it no longer the last one stored, and meanwhile refuses older versions", () => {
    const { publish, read, clock } = start({ profile: "strfry" });
    const expiring = user.sign({
      kind: 30078,
      created_at: NOW,
      tags: [
        ["d", "a"],
        ["expiration", String(NOW + 2)],
      ],
    });
    publish(expiring);
    clock.advance(3000);
    expect([read({ kinds: [30078] }), publish(version("a", NOW - 1))[0]]).toEqual([[expiring], false]);
    clock.advance(60_000);
    expect(read({ kinds: [30078] })).toEqual([expiring]);
    publish(notes(1)[0]);
    clock.advance(9000);
    expect([read({ kinds: [30078] }), publish(version("a", NOW - 1))[0]]).toEqual([[], true]);
  });

  test("deletes by address only addressable events, and refuses a request that names another author's", () => {
    const { publish, read } = start({ profile: "strfry" });
    const list = user.sign({ kind: 10002, created_at: NOW });
    for (const event of [list, version("a")]) publish(event);
    publish(deletion(["a", `10002:${user.pubkey}:`], ["a", `30078:${user.pubkey}:a`]));
    expect(read({ kinds: [10002, 30078] })).toEqual([list]);
    expect(publish(deletion(["a", `30078:${author("other").pubkey}:a`]))[0]).toBe(false);
  });

  test("takes a deleted event again once the deletion request has been deleted", () => {
    const { publish } = start({ profile: "strfry" });
    const request = deletion(["e", version("a").id]);
    publish(request);
    expect(publish(version("a"))[0]).toBe(false);
    publish(deletion(["e", request.id]));
    expect(publish(version("a"))[0]).toBe(true);
  });

  test("refuses DEL, a short `e` tag and a wordy expiration, and answers a lone surrogate with a NOTICE alone", () => {
    const { publish, labels } = start({ profile: "strfry" });
    const odd = [{ content: "\x7f" }, { tags: [["e", "abc"]] }, { tags: [["expiration", "soon"]] }];
    expect(odd.map((fields) => publish(user.sign(fields))[0])).toEqual([false, false, false]);
    expect(labels("EVENT", user.sign({ content: "\ud800" }))).toEqual(["NOTICE"]);
    expect(labels("REQ", "r", { kinds: [] })).toEqual(["EOSE"]);
  });

  test("as it is shipped, asks for a log-in that it cannot accept", () => {
    const { labels, logIn } = start({ profile: "strfry", settings: { serviceUrl: false } });
    expect(labels("REQ", "r", { kinds: [4] })).toEqual(["AUTH", "CLOSED"]);
    expect(logIn()[0]).toBe(false);
  });
});

describe("khatru", () => {
  test("answers a store's error with a NOTICE and an EOSE, and with an empty NIP-77 set", () => {
    const { relay, labels, setSize } = start({ profile: "khatru", limits: { tagValues: 10 } });
    relay.add(...notes(2));
    expect(labels("REQ", "r", { kinds: numbers(11) })).toEqual(["NOTICE", "EOSE"]);
    expect(labels("REQ", "s", { "#d": numbers(11).map(String) })).toEqual(["NOTICE", "EOSE"]);
    expect([setSize({ kinds: numbers(10) }), setSize({ kinds: numbers(11) })]).toEqual([2, 0]);
  });

  test("cuts results and sets to its cap, and over LMDB gives less for a limit above it", () => {
    const sql = start({ profile: "khatru", limits: { results: 8 } });
    const lmdb = start({ profile: "khatru", limits: { results: 8 }, settings: { store: "lmdb" } });
    for (const { relay } of [sql, lmdb]) relay.add(...notes(10));
    expect([sql.read({ limit: 9 }).length, sql.setSize({})]).toEqual([8, 8]);
    expect([lmdb.read({ limit: 8 }).length, lmdb.read({ limit: 9 }).length, lmdb.setSize({})]).toEqual([8, 2, 10]);
  });

  test("sends listeners a version that it did not keep", () => {
    const { relay, say, labels } = start({ profile: "khatru" });
    relay.add(version("a"));
    say("REQ", "live", { kinds: [30078] });
    expect(labels("EVENT", version("a", NOW - 1))).toEqual(["EVENT", "OK"]);
  });

  test("counts each filter against its budget, and gives some back each minute", () => {
    const { labels, publish, clock } = start({ profile: "khatru", settings: { rateLimits: true } });
    const filters = (count: number) => numbers(count).map((kind) => ({ kinds: [kind + 100] }));
    expect(labels("REQ", "r", ...filters(100))).toEqual(["EOSE"]);
    expect(labels("NEG-OPEN", "n", {}, EMPTY_SET)).toEqual(["NEG-ERROR"]);
    clock.advance(60_000);
    expect([...labels("REQ", "s", ...filters(20)), ...labels("REQ", "t", {})]).toEqual(["EOSE", "CLOSED"]);
    expect(notes(12).filter((note) => publish(note)[0])).toHaveLength(10);
  });

  test("carries out a deletion request that it then refuses for its rate", () => {
    const { relay, publish } = start({ profile: "khatru", settings: { rateLimits: { events: 1 } } });
    publish(version("a"));
    expect(publish(deletion(["e", version("a").id]))).toEqual([false, "rate-limited: slow down, please"]);
    expect(relay.events()).toEqual([]);
  });

  test("over SQLite, replaces an event whose address merely contains the new one's", () => {
    const { relay, publish } = start({ profile: "khatru", settings: { store: "sqlite" } });
    publish(version("app.example.com/a/v1", NOW - 1));
    publish(version("example.com/a/v1"));
    expect(relay.events()).toEqual([version("example.com/a/v1")]);
  });
});

test.each(["strfry", "nostream"] as const)(
  "%s replaces kind 41, and refuses empty tags and protected reposts",
  (profile) => {
    const { publish, read } = start({ profile });
    const [older, newer] = [NOW - 1, NOW].map((created_at) => user.sign({ kind: 41, created_at }));
    [older, newer].forEach(publish);
    expect(read({ kinds: [41] })).toEqual([newer]);
    const repost = user.sign({ kind: 6, content: JSON.stringify(user.sign({ tags: [["-"]] })) });
    expect([publish(user.sign({ tags: [[]] }))[0], publish(repost)[0]]).toEqual([false, false]);
  },
);

describe("nostream", () => {
  test("drops the frames that arrive before its challenge", () => {
    const { labels, clock, heard } = start({ profile: "nostream", settings: { greetingMs: 2 } });
    expect(labels("REQ", "early", {})).toEqual([]);
    clock.advance(2);
    expect(heard.splice(0)).toEqual([["AUTH", "challenge-0"]]);
    expect(labels("REQ", "late", {})).toEqual(["EOSE"]);
  });

  test("fails a count by tag, rejects long tag names, and never answers a time past 2038", () => {
    const { labels } = start({ profile: "nostream" });
    expect(labels("COUNT", "c", { "#t": ["a"] })).toEqual(["CLOSED"]);
    expect([labels("REQ", "a", { "#long": ["a"] }), labels("REQ", "b", { until: 2 ** 31 })]).toEqual([["NOTICE"], []]);
  });

  test("loses content with NUL, alters a lone surrogate, and matches the start of an id", () => {
    const { publish, read } = start({ profile: "nostream" });
    const broken = user.sign({ content: "\ud800" });
    expect([publish(user.sign({ content: "\0" })), publish(broken)]).toEqual([
      [true, "duplicate:"],
      [true, ""],
    ]);
    expect(read({ ids: [broken.id.slice(0, 8)] })).toEqual([{ ...broken, content: "\ufffd" }]);
  });

  test("counts deleted rows towards a limit, but not in a count", () => {
    const { relay, read, say, publish } = start({ profile: "nostream" });
    const [first, second, third] = notes(3);
    relay.add(first, second, third);
    publish(deletion(["e", first.id], ["e", second.id]));
    expect(read({ kinds: [1], limit: 2 })).toEqual([]);
    expect(read({ kinds: [1], limit: 3 })).toEqual([third]);
    expect(say("COUNT", "c", { kinds: [1] })).toEqual([["COUNT", "c", { count: 1 }]]);
    expect(publish(first)).toEqual([true, "duplicate:"]);
  });

  test("challenges at once, and gives the oldest first when there is no limit", () => {
    const { relay, greeting, read } = start({ profile: "nostream" });
    relay.add(...notes(3));
    expect(greeting).toEqual([["AUTH", "challenge-0"]]);
    expect(read({ kinds: [1] })).toEqual(notes(3).reverse());
  });

  test("turns requests down with a NOTICE alone, and counts refused frames against its rate", () => {
    const { labels, clock } = start({ profile: "nostream", settings: { rateLimits: { requests: 12 } } });
    expect(labels("REQ", "high", { limit: 5001 })).toEqual(["NOTICE"]);
    expect(numbers(11).flatMap((i) => labels("REQ", `${i}`, {}))).toEqual([...Array(10).fill("EOSE"), "NOTICE"]);
    for (let i = 0; i < 20; i++) expect(labels("CLOSE", "0")).toEqual(["NOTICE"]);
    clock.advance(59_000);
    expect(labels("CLOSE", "0")).toEqual(["NOTICE"]);
    clock.advance(60_000);
    expect(labels("CLOSE", "0")).toEqual([]);
  });
});

describe("nostr-rs-relay", () => {
  test("with limit_scrapers, answers a broad filter with a bare EOSE", () => {
    const { relay, read } = start({ profile: "nostr-rs-relay", settings: { limitScrapers: true } });
    relay.add(...notes(1));
    const narrow = { authors: [user.pubkey], kinds: [1] };
    expect([read(narrow), read({ authors: [user.pubkey] }), read(narrow, { kinds: [1] })]).toEqual([notes(1), [], []]);
  });

  test("sends no EOSE for a limit of 0, and leaves out messages in silence until a log-in", () => {
    const { relay, labels, read, logIn } = start({ profile: "nostr-rs-relay", settings: { restrictedKinds: [4] } });
    relay.add(message);
    expect(labels("REQ", "live", { limit: 0 })).toEqual([]);
    expect(labels("REQ", "r", { kinds: [4] })).toEqual(["EOSE"]);
    logIn();
    expect(read({ kinds: [4] })).toEqual([message]);
  });

  test("holds up a whole connection that is over its rate", () => {
    const { labels, heard, clock } = start({ profile: "nostr-rs-relay", settings: { rateLimits: true } });
    expect(numbers(11).flatMap((i) => labels("REQ", `${i}`, { kinds: [1] }))).toHaveLength(10);
    expect(labels("EVENT", version("a"))).toEqual([]);
    clock.advance(6000);
    expect(heard.map(([type]) => type)).toEqual(["EOSE", "OK"]);
  });
});
