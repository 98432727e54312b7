import fc from "fast-check";
import { naddrEncode, neventEncode, noteEncode, nprofileEncode, npubEncode } from "nostr-tools/nip19";
import { expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import { matcher } from "../../../src/engine/protocol/matcher.ts";
import { setUp } from "./setup.ts";

const [writer, named] = ["writer", "named"].map(author);
const id = "ab".repeat(32);
const npub = npubEncode(named.pubkey);
const article = { kind: 30023, pubkey: named.pubkey, identifier: "jam" };
const note = (content: string, tags: string[][] = []) => writer.sign({ content, tags });
const profile = (fields, who = author(JSON.stringify(fields)), created_at = 1) =>
  who.sign({ kind: 0, created_at, content: JSON.stringify(fields) });

/** The verdict of the index's query, its count and the live matcher, which must agree. */
async function finds(search: string, event) {
  const rig = setUp();
  await rig.add(event);
  const found = (await rig.query({ search })).length;
  expect([await rig.count({ search }), Number(matcher({ search })(event))]).toEqual([found, found]);
  return found === 1;
}

test.each([
  ["localhost:4869", "try localhost:4869", "try another host"],
  ["The:Baker", "the baker", "the butcher"],
  ["language:rust", "language: Rust", "language: Go"],
  ["jam domain:example.com sentiment:positive", "jam", "example.com"],
  [`nostr:${neventEncode({ id })}`, `see nostr:${noteEncode(id)}`, `see nostr:${noteEncode("cd".repeat(32))}`],
  [npub, `hi nostr:${npub}!`, `hi nostr:${npubEncode(writer.pubkey)}`],
  [`https://client.example/p/${npub}`, `hi @${nprofileEncode({ pubkey: named.pubkey })}`, "https client example p"],
  [named.pubkey.toUpperCase(), `你好${npub}你好`, "hello"],
  [
    naddrEncode(article),
    naddrEncode({ ...article, relays: ["wss://a.example"] }),
    naddrEncode({ ...article, identifier: "j" }),
  ],
  ["東京都", "東京都に住む", "東京から京都へ"],
  ["ພາສາ", "ຂ້ອຍຮຽນພາສາລາວ", "ພາຍ ສາ ພາສີ ອາສາ"],
  ["ខ្មែរ", "ខ្ញុំរៀនភាសាខ្មែរ", "ខ្ញុំរៀន"],
  ["မြန်မာ", "ကျွန်တော်မြန်မာစကား", "ကျွန်တော်"],
  ["gm 🇧🇷", "gm 🇧🇷🇯🇵", "gm 🇯🇵"],
  ["🇷🇺", "🇷🇺", "🇧🇷🇺🇸"],
  ["🏴󠁧󠁢󠁳󠁣󠁴󠁿", "go 🏴󠁧󠁢󠁳󠁣󠁴󠁿", "go 🏴󠁧󠁢󠁷󠁬󠁳󠁿"],
  ["🏳️‍🌈", "🏳️‍🌈", "🏳️ 🌈"],
  ["👍", "👍🏽", "👎🏽"],
  ["₿", "1₿", "1€"],
  ["$", "$5", "5"],
  ...["𝐏𝐥𝐮𝐦", "ᴘʟᴜᴍ", "🅟🅛🅤🅜", "🅿️🅻🆄🅼", "⒫⒧⒰⒨", "p̶l̶u̶m̶", "p⃝l⃝u⃝m⃝", "Plum™", "🇵\u200b🇱\u200b🇺\u200b🇲"].map((fancy) => [
    "plum jam",
    `${fancy} jam`,
    "jam",
  ]),
  ...["\u200b", "\u00ad", "\u2060", "\u200d", "\ufeff", "\u202c"].map((unseen) => [
    "plum jam",
    `pl${unseen}um jam`,
    "pl um jam",
  ]),
  ["pl\u200bum", "plum", "pl um"],
  ["خواهم", "می\u200cخواهم", "می"],
  [`${"a".repeat(40)}b`, `${"a".repeat(40)}b`, `${"a".repeat(40)}c`],
  [`${"word ".repeat(70)}last`, "word last", "word"],
])("a search for %j finds %j and not %j", async (search, hit, miss) => {
  expect([await finds(search, note(hit)), await finds(search, note(miss))]).toEqual([true, false]);
});

test.each([
  ["plum jam", { name: "PlumJamMaker" }],
  ["plum jam", { name: "plumjammaker" }],
  ["jam maker", { display_name: "PlumJAMMaker21" }],
  ["plumjam", { name: "Plum Jam" }],
  ["jammaker", { name: "The Plum Jam Maker" }],
  ["山田太郎", { name: "山田 太郎" }],
  ["jam@wallet.example", { lud16: "jam@wallet.example" }],
])("a search for %j finds the profile %j", async (search, fields) => {
  expect([await finds(search, profile(fields)), await finds(search, profile({ name: "Pear" }))]).toEqual([true, false]);
});

test("a hashtag is searched in any case, and the #t filter stays exact", async () => {
  const tagged = note("", [["t", "PlumJam"]]);
  for (const search of ["plumjam", "plum jam", "#plumjam", "hashtag:plumJAM"])
    expect(await finds(search, tagged)).toBe(true);
  expect([await finds("hashtag:plum", tagged), await finds("hashtag:plumjam", note("plumjam"))]).toEqual([
    false,
    false,
  ]);
  expect(matcher({ "#t": ["plumjam"] })(tagged)).toBe(false);
});

test("lookup puts an exact name, address or key first", async () => {
  const rig = setUp();
  const exact = profile({ name: "Orsolya", nip05: "o@example.com", about: "more ".repeat(300) }, named);
  const about = `Orsolya, o@example.com, example.com, ${npub}`;
  const club = profile({ name: "Orsolya fan club", display_name: npub, displayName: named.pubkey, about }, writer, 2);
  await rig.add(exact, club, profile({ name: "Pear" }));
  for (const text of ["orsolya", "o@example.com", npub, `@${npub}`, `nostr:${nprofileEncode(named)}`, named.pubkey]) {
    expect(await rig.store.lookup(text, 5), text).toEqual([{ pubkey: named.pubkey }, { pubkey: writer.pubkey }]);
  }
});

test("a note under thousands of stacked accents is found by its letters", async () => {
  expect(await finds("plum", note(`pl${"\u0316\u0301".repeat(60_000)}um`))).toBe(true);
});

// Each letter has the forms in which a text may show it, so the naive search needs no folding of its own.
const SPACED = [
  ["aAá𝐚ᴀ", "bBⓑ", "cCçｃ"],
  ["δΔ", "οΟό", "σΣ"],
  ["дД", "еЕё"],
  ["ب", "ت"],
  ["क", "ख"],
  ["ა", "ბ"],
];
const UNSPACED = [
  ["東", "京", "都"],
  ["あ", "カｶ"],
  ["한", "글"],
  ["ก", "ข"],
  ["ພ", "ສ"],
  ["ក", "ខ"],
  ["က", "ခ"],
  ["ཀ", "ཁ"],
];
const SYMBOLS = ["🇧🇷", "🇯🇵", "₿", "🌱", "€"];

const run = (sort: string, letters: string[]) =>
  fc
    .array(fc.tuple(fc.constantFrom(...letters), fc.nat(), fc.constantFrom("", "", "", "\u00ad")), {
      minLength: 1,
      maxLength: 4,
    })
    .map((drawn) => ({
      sort,
      plain: drawn.map(([forms]) => Array.from(forms)[0]).join(""),
      shown: drawn.map(([forms, n, unseen]) => Array.from(forms).at(n % Array.from(forms).length) + unseen).join(""),
    }));
const token = fc.oneof(
  ...SPACED.map((letters) => run("word", letters)),
  ...UNSPACED.map((letters) => run("unspaced", letters)),
  fc.constantFrom(...SYMBOLS).map((plain) => ({ sort: "symbol", plain, shown: plain })),
);
const show = (tokens) => tokens.map(({ shown }) => shown).join(", ");
const holds = (text, search) =>
  search.every(({ sort, plain }, i) =>
    text.some((other) => {
      if (sort === "unspaced") return other.plain.includes(plain);
      return sort === "word" && i === search.length - 1 ? other.plain.startsWith(plain) : other.plain === plain;
    }),
  );

test("over many scripts, the index finds what a naive search finds", async () => {
  const texts = fc.sample(fc.array(token, { minLength: 6, maxLength: 20 }), { seed: 1, numRuns: 200 });
  const events = texts.map((text, created_at) => writer.sign({ content: show(text), created_at }));
  const rig = setUp();
  await rig.add(...events);
  let matches = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(token, { minLength: 1, maxLength: 2 }), async (tokens) => {
      const expected = events.filter((_, i) => holds(texts[i], tokens)).map(({ id }) => id);
      const filter = { search: show(tokens) };
      expect((await rig.query(filter)).map(({ id }) => id).sort()).toEqual(expected.sort());
      expect(await rig.count(filter)).toBe(expected.length);
      expect(await rig.query({ ...filter, limit: 3 })).toHaveLength(Math.min(3, expected.length));
      matches += expected.length;
    }),
    { seed: 2, numRuns: 400 },
  );
  expect(matches).toBeGreaterThan(1000);
});
