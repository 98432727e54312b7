import { naddrEncode, nprofileEncode, npubEncode, nsecEncode } from "nostr-tools/nip19";
import { expect, test } from "vitest";
import { timelineOf } from "../../../extension/data/timeline.ts";
import { profileOf } from "../../../extension/events/profile.ts";
import { parseSearch } from "../../../extension/events/search-filter.ts";
import { author } from "../../../rig/events.ts";

const { pubkey, secret } = author("search");
const npub = npubEncode(pubkey);

test.each([
  ["spaces alone", "  ", { filter: {} }],
  ["a topic", "#Jam", { filter: { search: "hashtag:Jam" } }],
  [
    "a quoted npub with a zero-width space",
    `“@${npub.slice(0, 9)}\u200b${npub.slice(9)}”`,
    { filter: { authors: [pubkey] } },
  ],
  ["an address with a port", "localhost:4869", { filter: { search: "localhost:4869" } }],
  ["a filter that names a key", `{"authors":["${pubkey}"]}`, { filter: { authors: [pubkey] } }],
  ["an npub in capitals", npub.toUpperCase(), { filter: { authors: [pubkey] } }],
  ["a web client's link", `https://client.example/p/${nprofileEncode({ pubkey })}`, { filter: { authors: [pubkey] } }],
  [
    "a list's address",
    naddrEncode({ kind: 10002, pubkey, identifier: "" }),
    { filter: { kinds: [10002], authors: [pubkey] } },
  ],
  ["a word that starts like a code", "note1", { filter: { search: "note1" } }],
  ["a cut npub", npub.slice(0, -2), { fault: "badCode" }],
  ["broken JSON", `{"kinds":`, { fault: "badJson" }],
  ["a secret key", nsecEncode(secret), { fault: "secret" }],
])("the search field understands %s", (_, typed, expected) => {
  expect(parseSearch(typed)).toEqual(expected);
});

test.each(["", "null", "[1]", "{", `{"name":{"a":1},"about":7}`])("a profile of %j has no name", (content) => {
  expect(profileOf({ content })).toEqual({ name: "", about: "" });
});

const now = Date.UTC(2026, 5, 15, 12);
const on = (date, events) => ({ day: Date.parse(date) / 1000, events });

test("the chart by time keeps empty days, and sets aside dates far from the rest", () => {
  const days = [on("1970-01-01", 1), on("2026-05-01", 1), on("2026-06-15", 200), { day: 2 ** 52, events: 2 }];
  const { unit, bars, outside } = timelineOf(days, now);
  expect({ unit, outside, length: bars.length }).toEqual({ unit: "day", outside: 3, length: 46 });
  expect([bars[0], bars.at(-1)]).toEqual([
    { start: Date.UTC(2026, 4, 1), events: 1 },
    { start: Date.UTC(2026, 5, 15), events: 200 },
  ]);
});

test("the chart by time goes by months, then years, as the span grows", () => {
  const months = timelineOf([on("2024-12-01", 5), on("2024-12-31", 5), on("2026-01-01", 1)], now);
  expect(months.bars).toHaveLength(14);
  expect(months.bars[0]).toEqual({ start: Date.UTC(2024, 11), events: 10 });
  expect(timelineOf([on("2010-03-01", 5), on("2026-01-01", 1)], now).unit).toBe("year");
  expect(timelineOf([on("2030-01-01", 4)], now)).toMatchObject({ bars: [], outside: 4 });
});
