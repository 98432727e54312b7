import fc from "fast-check";
import { expect, test } from "vitest";
import { parseRelayList, parseRelayUrl } from "../../../src/shared/pasted/relays.ts";
import {
  findRelay,
  isStoredRelayUrl,
  isUnencryptedRemote,
  normalRelayUrl,
  relayIdentity,
} from "../../../src/shared/relay-url.ts";

const [A, B] = ["wss://a.example", "wss://b.example"];
const NSEC = `nsec1${"q".repeat(58)}`;

test.each([
  ...["a.example", " WSS://A.example:443/ ", "https://a.example//", "wss://a.example/#top", "wss:// a.example"].map(
    (typed) => [typed, A],
  ),
  ...["wss://wss://", "wss://https://", "ws://wss://", "wss//", "wss:/", "wss:", "wss:\\\\", "wss:///"].map((slip) => [
    `${slip}a.example`,
    A,
  ]),
  ...[`"${A}",`, `<${A}>`, `“${A}”`, `'${A}'`, `(${A}).`, `\u200b${A}\u2060`, `[${A}](${A})`, `Relay: ${A}`].map(
    (typed) => [typed, A],
  ),
  ["ｗｓｓ：／／ａ。example", A],
  ["wss://ws://a.example", "ws://a.example"],
  ["a.example/nostr/", `${A}/nostr/`],
  [`${A}/nostr`, `${A}/nostr`],
  [`${A}/Nostr//?x=1,2`, `${A}/Nostr/?x=1,2`],
  [`${A}/x,y`, `${A}/x,y`],
  [`${A}/?relays=${B},${A}`, `${A}?relays=${B},${A}`],
  [`${A}/${B}`, `${A}/${B}`],
  [`${A}?token=x!`, `${A}?token=x!`],
  ["localhost:4869", "ws://localhost:4869"],
  ["localhost", "ws://localhost"],
  ["[::1]:7777", "ws://[::1]:7777"],
  ["ws://[::1]", "ws://[::1]"],
  ["ws://umbrel", "ws://umbrel"],
  ["umbrel:4848", "wss://umbrel:4848"],
  ["wss.example.com", "wss://wss.example.com"],
  ["bücher.example", "wss://xn--bcher-kva.example"],
])("%j is the relay %s", (typed, url) => {
  expect(parseRelayUrl(typed)).toBe(url);
  expect(normalRelayUrl(url)).toBe(url);
});

test.each([
  `${A},${B}`,
  `${A}/,${B}/`,
  `${A}, ${B}, ${A}`,
  `${A};${B}`,
  `${A} | ${B}`,
  `${A} and ${B}.`,
  `${A}\r\n${B}\r\n`,
  `${A}${B}`,
  "a.example b.example",
  "a.example/,b.example",
  `- ${A} - ${B}`,
  `Relays: 1. ${A} (read) 2) ${B} (write)`,
  `['${A}','${B}']`,
  JSON.stringify([A, B]).replaceAll("/", "\\/"),
  JSON.stringify([
    ["r", A, "read"],
    ["r", B],
  ]),
  JSON.stringify({ [A]: { read: true, write: false }, [B]: { read: true } }),
])("%j is a list of two", (typed) => {
  expect(parseRelayList(typed)).toEqual({ urls: [A, B], refused: [] });
  expect(() => parseRelayUrl(typed)).toThrow("a list of 2 relays");
});

test.each([
  ["ftp://a.example", "ftp://a.example"],
  ["wss://ftp://a.example", "wss://ftp://a.example"],
  ["relay example.com", "relay example.com"],
  ["wss://relay example.com", "wss://relay example.com"],
  ["not a relay", "not a relay"],
  ["wss://wss", "wss://wss"],
  ["wss://", "wss://"],
  ["42", "42"],
  ["bob@a.example", "bob@a.example"],
  ["wss://bob:hunter2@a.example", "wss://bob:…@a.example"],
  [`wss://${NSEC}`, "wss://nsec1…"],
  ["bunker://ab?secret=hunter2", "bunker://ab?…"],
])("%j is refused by name", (typed, name) => {
  expect(() => parseRelayUrl(typed)).toThrow(`“${name}” is not a relay address`);
});

test("a list's good addresses are taken, and the rest named", () => {
  expect(parseRelayList(`${A}, ftp://c.example oops ${B}`)).toEqual({
    urls: [A, B],
    refused: ["ftp://c.example", "oops"],
  });
  for (const nothing of ["", " ", null, 7]) expect(() => parseRelayUrl(nothing)).toThrow("That is not a relay address");
});

test("a list in an event's tag is no address", () => {
  expect([`${A},${B}`, `${A}/,${B}`, `${A} ${B}`, `${A}${B}`].map(normalRelayUrl)).toEqual(Array(4).fill(undefined));
});

test("whatever 1.0.0 stored can still be named", () => {
  const stored = [`${A}/nostr`, "wss://wss//a.example", `${A}/,${B}`, A];
  expect(stored.map((url) => findRelay(stored, url))).toEqual(stored);
  expect(stored.every(isStoredRelayUrl)).toBe(true);
  expect(findRelay(stored, "a.example/nostr/")).toBe(`${A}/nostr`);
  expect(findRelay([...stored, `${A}/nostr/`], "a.example/nostr/")).toBe(`${A}/nostr/`);
  expect(findRelay(stored, B)).toBeUndefined();
  expect(relayIdentity(`${A}/nostr/?to=x/`)).toBe(`${A}/nostr?to=x/`);
});

test("only ws:// to another machine counts as unencrypted", () => {
  const open = [
    "ws://a.example",
    "ws://192.168.1.5:4848",
    "ws://umbrel.local",
    "ws://localhost.example",
    "ws://127.0.0.1.example",
  ];
  const safe = [A, "ws://localhost:4869", "ws://x.localhost", "ws://127.0.0.2", "ws://[::1]:1", "ws://abc.onion"];
  expect([...open, ...safe].filter(isUnencryptedRemote)).toEqual(open);
});

test("every address that is taken is normal", () => {
  const piece = fc.constantFrom(
    "wss://",
    "ws:",
    "a.example",
    "localhost",
    "/",
    "//",
    ",",
    " ",
    "?",
    "x",
    ":80",
    "[::1]",
    ".",
    '"',
  );
  const texts = fc.array(piece, { maxLength: 8 }).map((pieces) => pieces.join(""));
  fc.assert(
    fc.property(texts, (text) => parseRelayList(text).urls.every((url) => normalRelayUrl(url) === url)),
    { seed: 1, numRuns: 3000 },
  );
});
