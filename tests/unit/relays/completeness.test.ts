import { expect, test } from "vitest";
import { parseOk, wordsOf } from "../../../src/engine/relays/messages/reasons.ts";
import { judgeAnswer, judgeSet, type Answer, type Context } from "../../../src/engine/relays/read/completeness.ts";
import { alice, NOW, unsigned } from "./world.ts";

const authors = [alice.pubkey];
const labels = (count: number) => Array.from({ length: count }, (_, i) => `label${i}`);
const NOTES = { authors, kinds: [1], limit: 500 };
const VALUE = { authors, kinds: [30078], "#d": ["a", "b"], limit: 500 };
const MESSAGES = { authors, kinds: [4], limit: 500 };
const sent = (count: number, kind = 1) => ({
  events: unsigned(count, (i) => ({ kind, tags: [["d", "ab"[i] ?? ""]] })),
  size: count,
});
const closed = (reason: string) => ({ end: "closed", reason: wordsOf(reason) }) as const;
const STRFRY = { info: { program: "strfry", results: 500 } } as const;
const KHATRU = { info: { program: "khatru" } } as const;
const NOSTREAM = { info: { program: "nostream", results: 5000, counts: true }, challenge: "offered" } as const;
const NOSTR_RS = { info: { program: "nostr-rs-relay" } } as const;

// prettier-ignore
const CASES: [string, Partial<Answer>, Partial<Context>, string | object][] = [
  ["an empty page", {}, {}, "complete"],
  ["one of two named values", { filter: VALUE, ...sent(1, 30078) }, {}, "complete"],
  ["all that can match, on a page that is full", { filter: { ...VALUE, limit: 2 }, ...sent(2, 30078) }, {}, "complete"],
  ["a full page", { filter: { ...NOTES, limit: 5 }, ...sent(5) }, STRFRY, "next-page"],
  ["a page that an undeclared cap may have cut", sent(5), KHATRU, "next-page"],
  ["a page under a size that the relay has sent", sent(5), { ...KHATRU, largestPage: 6 }, "complete"],
  ["a small page under the declared cap", sent(5), STRFRY, "complete"],
  ["a large page under the declared cap", sent(100), STRFRY, "next-page"],
  ["a large page with NIP-67's finish", { ...sent(100), more: false }, {}, "complete"],
  ["a small page with NIP-67's more", { ...sent(1), more: true }, STRFRY, "next-page"],

  ["a short page of a relay that may count deleted rows", sent(1), {}, "next-page"],
  ["an empty page under a small limit", { filter: { ...NOTES, limit: 1 } }, {}, "next-page"],
  ["an empty page under a limit below the declared cap", {}, { info: { results: 5000 } }, "next-page"],
  ["a widest page with nothing older", { filter: { ...NOTES, until: NOW }, ...sent(1) }, {}, "complete"],
  ["a short page of nostream", sent(1), NOSTREAM, "check-rest"],
  ["a short page that strfry's restricted rows may have filled", { filter: { authors, limit: 500 }, ...sent(1) }, STRFRY, "next-page"],
  ["two tag names at nostream", { filter: { ...NOTES, "#t": ["a"], "#p": authors } }, NOSTREAM, "incomplete"],

  ["no answer", { end: "silence" }, {}, "incomplete"],
  ["events and no EOSE", { end: "silence", ...sent(3) }, {}, "incomplete"],
  ["a CLOSED", closed("blocked: no"), {}, { type: "incomplete", reason: "blocked: no" }],
  ["an EOSE after a store's error", { notices: ["database is locked"] }, {}, "incomplete"],
  ["events and an EOSE after an error", { notices: ["failed to fetch"], ...sent(1) }, KHATRU, "incomplete"],
  ["events and an EOSE after a greeting", { notices: ["welcome!"], ...sent(1) }, KHATRU, "complete"],
  ["an EOSE after a NOTICE that may mean another request", { notices: ["too many kinds"], wasAlone: false }, {}, "ask-alone"],
  ["too many of 90 tag values", { filter: { ...VALUE, "#d": labels(90) }, notices: ["too many tag values"] }, {}, { type: "split", limit: { listValues: { tags: 10 } } }],
  ["too many of 8 kinds", { filter: { kinds: [1, 2, 3, 5, 6, 7, 8, 9] }, notices: ["too many kinds"] }, {}, { type: "split", limit: { listValues: { kinds: 4 } } }],
  ["too many of 1 kind", { notices: ["too many kinds"] }, {}, "incomplete"],
  ["a filter that is too large", { filter: VALUE, ...closed("ERROR: bad req: total filter items too large") }, {}, { type: "split", limit: undefined }],
  ["a limit that is too high", { end: "silence", notices: ["Subscription rejected: Limit too high"] }, {}, { type: "split", limit: { results: 250 } }],
  ["any refusal of a wide page", { filter: { ...NOTES, limit: 5000 }, ...closed("no") }, {}, { type: "split", limit: { results: 500 } }],

  ["khatru's rate limit", closed("rate-limited: there is a bug in the client, no one should be making so many requests"), {}, "wait"],
  ["nostream's rate limit", { end: "silence", notices: ["rate limited"] }, {}, "wait"],
  ["strfry's cap on subscriptions", { end: "silence", notices: ["ERROR: too many concurrent REQs"] }, {}, "wait"],
  ["nostream's cap on subscriptions", { end: "silence", notices: ["Subscription rejected: Too many subscriptions: Number"] }, {}, "wait"],
  ["nostr-rs-relay's cap on subscriptions", { end: "silence", notices: ["Subscription error: Maximum concurrent subscription count reached"] }, {}, "wait"],

  ["strfry's demand of a log-in", closed("ERROR: auth-required: requested filter requires authentication"), { login: "prompts" }, { type: "log-in", isDemanded: true }],
  ["khatru's restriction of a stranger", closed("restricted: not to unauthenticated users"), { login: "unattended" }, "log-in"],
  ["a demand that no key can meet", closed("auth-required: no"), {}, "incomplete"],
  ["a demand after the log-in", closed("auth-required: no"), { login: "done" }, "incomplete"],
  ["no value and an offered challenge, with a key at hand", { filter: VALUE }, { challenge: "offered", login: "unattended" }, { type: "log-in", isDemanded: false }],
  ["no value and an offered challenge, with a signer that prompts", { filter: VALUE }, { challenge: "offered", login: "prompts" }, "complete"],
  ["no value and a challenge in answer, with a signer that prompts", { filter: VALUE }, { challenge: "demanded", login: "prompts" }, "log-in"],
  ["no value from a relay that declares a log-in", { filter: VALUE }, { info: { needsLogin: true }, challenge: "offered", login: "prompts" }, "log-in"],
  ["no value and nostream's challenge of every connection", { filter: VALUE }, { ...NOSTREAM, login: "unattended" }, "complete"],
  ["no value after a refused log-in", { filter: VALUE }, { challenge: "offered", login: "failed" }, "incomplete"],
  ["a value after a refused log-in", { filter: VALUE, ...sent(1, 30078) }, { challenge: "offered", login: "failed" }, "complete"],
  ["no value after a log-in", { filter: VALUE }, { challenge: "offered", login: "done" }, "complete"],
  ["no messages and an offered challenge", { filter: MESSAGES }, { ...NOSTR_RS, challenge: "offered", login: "prompts" }, "log-in"],
  ["no messages for a stranger with no key", { filter: MESSAGES }, { ...NOSTR_RS, challenge: "offered" }, "incomplete"],
  ["no messages and no challenge", { filter: MESSAGES }, NOSTR_RS, "complete"],

  ["a bare EOSE for authors alone", { filter: { authors, limit: 500 } }, {}, "name-kinds"],
  ["a bare EOSE of a relay that has answered such filters", { filter: { authors, limit: 500 } }, { info: { answersBroad: true } }, "complete"],
  ["nostr-rs-relay's bare EOSE for kinds alone", { filter: { kinds: [1], limit: 500 } }, NOSTR_RS, "incomplete"],
  ["nostr-rs-relay's bare EOSE for authors and kinds", {}, NOSTR_RS, "complete"],
];

test.each(CASES)("the verdict on %s", (_, answer, context, verdict) => {
  expect(
    judgeAnswer(
      { filter: NOTES, end: "eose", reason: "", notices: [], wasAlone: true, events: [], size: 0, ...answer },
      { info: {}, largestPage: 0, challenge: "none", login: "no-key", ...context },
    ),
  ).toMatchObject(typeof verdict === "string" ? { type: verdict } : verdict);
});

test.each([
  ["a few notes", NOTES, 5, KHATRU, "complete"],
  ["as many notes as a cap", NOTES, 100, KHATRU, "may-be-truncated"],
  ["nothing, as after a store's error", NOTES, 0, KHATRU, "unusable"],
  ["many notes on strfry, which refuses what it would cut", NOTES, 500, STRFRY, "complete"],
  ["messages", MESSAGES, 5, STRFRY, "unusable"],
  ["every profile that was asked for", { kinds: [0], authors: labels(30) }, 30, KHATRU, "complete"],
])("the verdict on a NIP-77 set of %s", (_, filter, size, { info }, verdict) => {
  expect(judgeSet(filter, size, info)).toBe(verdict);
});

test.each([
  [true, "", "accepted", "ok"],
  [true, "duplicate: have this event", "accepted", "duplicate"],
  [false, "rejected: event already exists", "accepted", "duplicate"],
  [false, "replaced: have newer event", "refused", "replaced"],
  [false, "deleted: user requested deletion", "refused", "deleted"],
  [false, "blocked: this event has been deleted", "refused", "deleted"],
  [false, "invalid: created_at too early", "refused", "too-old"],
  [false, "blocked: event too old", "refused", "too-old"],
  [false, "rejected: created_at is more than 60 seconds in the past", "refused", "too-old"],
  [false, "invalid: created_at too late", "refused", "too-far-ahead"],
  [false, "blocked: event too much in the future", "refused", "too-far-ahead"],
  [false, "rejected: created_at is more than 900 seconds in the future", "refused", "too-far-ahead"],
  [false, "invalid: The event created_at field is out of the acceptable range (+1800sec)", "refused", "too-far-ahead"],
  [false, "invalid: event creation date is too far off from the current time", "refused", "bad-time"],
  [false, "invalid: event too large: 70000", "refused", "too-large"],
  [false, "rejected: content is longer than 102400 bytes", "refused", "too-large"],
  [false, "auth-required: event marked as protected", "refused", "auth"],
  [false, "blocked: pubkey not allowed", "refused", "other"],
  [false, "rate-limited: slow down", "failed", "rate-limited"],
  [false, "Write error: MDB_MAP_FULL", "failed", "not-stored"],
])("OK %j %j is %s: %s", (isAccepted, reason, outcome, code) => {
  expect(parseOk(isAccepted, reason)).toEqual({ outcome, code, reason });
});
