import { naddrEncode, neventEncode, noteEncode, nprofileEncode, npubEncode, nsecEncode } from "nostr-tools/nip19";
import { describe, expect, test } from "vitest";
import { isSecret, parsePasted } from "../../../src/shared/pasted/identifier.ts";

const HEX = "3bf0c63f".repeat(8);
const relays = ["wss://a.example"];
const [npub, note, nsec] = [npubEncode(HEX), noteEncode(HEX), nsecEncode(new Uint8Array(32).fill(7))];
const [ncryptsec, pairing] = [`ncryptsec1${"q".repeat(152)}`, `larder1${"pz".repeat(120)}`];
const address = { kind: 30023, pubkey: HEX, identifier: "Plum Jam", relays };

const FORMS: Record<string, (code: string) => string> = {
  bare: (code) => code,
  "in capitals": (code) => `NOSTR:${code.toUpperCase()}`,
  "as a mention": (code) => `@${code}`,
  "as a URI": (code) => `web+nostr://${code}`,
  "in quotes": (code) => ` “nostr:${code}”, `,
  "in brackets": (code) => `[<${code}>].`,
  "as Markdown": (code) => `**\`${code}\`**`,
  "as a Markdown link": (code) => `[Bob](https://client.example/${code})`,
  "with invisible characters": (code) => `\ufeff\u202a${code.slice(0, 9)}\u200b\u00ad${code.slice(9)}\ufe0f\u202c`,
  "wrapped over lines": (code) => code.replace(/.{30}/g, "$&\r\n  "),
  "in groups": (code) => code.replace(/.{4}/g, "$&\u00a0"),
  "in full width": (code) => code.replace(/./g, (char) => String.fromCharCode(char.charCodeAt(0) + 0xfee0)),
  "as a line of JSON": (code) => `"key": "${code}",`,
  "as a variable": (code) => `NOSTR_KEY='${code}'`,
  "in a link": (code) => `https://client.example/p/${code}/?utm_source=x`,
  "in a link without a scheme": (code) => `client.example/#/${code}`,
};

describe.each([
  [npub, { type: "pubkey", pubkey: HEX, relays: [] }],
  [nprofileEncode({ pubkey: HEX, relays }), { type: "pubkey", pubkey: HEX, relays }],
  [note, { type: "event", id: HEX, relays: [] }],
  [neventEncode({ id: HEX, relays }), { type: "event", id: HEX, relays }],
  [naddrEncode(address), { type: "address", ...address }],
  [HEX, { type: "hex", hex: HEX }],
  [nsec, { type: "nsec", code: nsec }],
  [ncryptsec, { type: "ncryptsec", code: ncryptsec }],
  [pairing, { type: "pairing", code: pairing }],
])("%s", (code, expected) => {
  test("is read in every form", () => {
    for (const [name, form] of Object.entries(FORMS)) expect(parsePasted(form(code)), name).toEqual(expected);
  });
});

const BUNKER = `bunker://${HEX}?relay=wss://a.example&secret=Ab+c.`;

test.each([
  [`0x${HEX}`, { type: "hex", hex: HEX }],
  [`https://client.example/${npub}/${note}`, { type: "event" }],
  [`https://client.example/?q=nostr%3A${npub}`, { type: "pubkey" }],
  [`https://${npub}.sites.example/`, { type: "pubkey" }],
  [`30023:${HEX}:Plum Jam.`, { type: "address", kind: 30023, pubkey: HEX, identifier: "Plum Jam." }],
  [npub.slice(0, -1), { type: "mistyped", prefix: "npub" }],
  [npubEncode("abcd"), { type: "mistyped", prefix: "npub" }],
  [`public: ${npub} secret: ${nsec} keep it safe`, { type: "nsec", code: nsec }],
  [`${nsec}q`, { type: "nsec", code: `${nsec}q` }],
  ["“@Bob@Example.com”", { type: "nip05", name: "bob", domain: "example.com" }],
  ["https://client.example/bob@example.com", { type: "nip05", name: "bob", domain: "example.com" }],
  ["example.com", { type: "nip05", name: "_", domain: "example.com" }],
  [BUNKER, { type: "bunker", address: BUNKER }],
  [`"${BUNKER}x",`, { type: "bunker", address: `${BUNKER}x` }],
  [
    BUNKER.replace("bunker", "Bunker").replace(HEX, npub).replace("&", "\n\u200b&amp;"),
    { type: "bunker", address: BUNKER },
  ],
])("%j is read", (typed, expected) => expect(parsePasted(typed)).toMatchObject(expected));

test.each([
  "",
  "plum jam",
  "note1",
  "note1 is how the codes of notes begin in most of the clients",
  "nsec1 is how the codes of secrets begin in most of the clients",
  `thanks ${npub} for the jam`,
  `https://files.example/${HEX}.jpg`,
  "wss://relay.example.com",
  "localhost:4869",
  HEX.slice(1),
])("%j is only text", (text) => expect(parsePasted(text)).toEqual({ type: "text", text }));

test("secrets are told from the rest", () => {
  const secrets = [nsec, ncryptsec, pairing, BUNKER];
  expect([...secrets, npub, HEX, "jam"].filter((text) => isSecret(parsePasted(text)))).toEqual(secrets);
});
