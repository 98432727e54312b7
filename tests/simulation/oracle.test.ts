import { expect, test } from "vitest";
import type { Write } from "./history.ts";
import { isTrulySynced, judgeEmpty, judgeWinner, lostUnsent, overwrittenUnseen, overwroteRelays } from "./oracle.ts";

const HOUR = 3_600_000;
const item = { type: "category", name: "c" } as const;

/** Writes ten seconds apart, each by a device of its own that has seen nothing, with the values "0", "1" and so on. */
function history(...changes: (Partial<Write> & { saw?: number })[]): Write[] {
  const writes: Write[] = [];
  for (const [id, { saw, ...change }] of changes.entries()) {
    const at = id * 10_000;
    const fields = {
      id,
      device: `${id}`,
      item,
      action: "set",
      key: "",
      value: `${id}`,
      isOwed: true,
      status: "pending",
    };
    const times = { startedAt: at, madeAt: at, endedAt: at + 100, clockErrorMs: 0 };
    writes.push({
      ...fields,
      ...times,
      relays: ["r"],
      promptRelays: [],
      seen: new Set(saw === undefined ? [] : [writes[saw]]),
      heldSince: new Map(),
      ...change,
    } as Write);
  }
  return writes;
}

const held = (at: number) => ({ heldSince: new Map([["r", at]]) });
const fast = { clockErrorMs: HOUR };

test.each([
  ["right clocks", history({}, {}), ["1"]],
  ["clocks that are seconds off", history({ clockErrorMs: 3000 }, { clockErrorMs: -3000 }), ["1"]],
  ["calls at the same moment", history({ madeAt: 9990 }, {}), ["0", "1"]],
  ["a later write that was never acknowledged", history({}, { isOwed: false }), ["0", "1"]],
  ["a fast clock's write that the later device had shown", history(fast, { saw: 0 }), ["1"]],
  ["a fast clock's write on a prompt relay", history({ ...fast, ...held(50) }, { promptRelays: ["r"] }), ["1"]],
  ["a fast clock's write that the later device could not see", history(fast, {}), ["0", "1"]],
  ["a refused stamp that goes out last", history({ ...fast, knownAhead: true, ...held(HOUR) }, held(10_050)), ["1"]],
  ["a clock that went back under an unconfirmed write", history({}, { clockWentBack: true }), ["0", "1"]],
  ["a wrong clock between two right ones", history({}, fast, {}), ["0", "1", "2"]],
  ["the same, where the last had shown the first", history({}, fast, { saw: 0 }), ["1", "2"]],
  ["a deletion", history({}, { action: "delete", value: undefined }), [undefined]],
  ["an expiry", history({}, { expiresAt: HOUR }), [undefined]],
  ["a clear of a key that was not known", history({}, { action: "clear", value: undefined }), ["0", undefined]],
])("who may win, with %s", (_, writes, allowed) => {
  expect(["0", "1", "2", undefined].filter((final) => !judgeWinner(writes, final, 2 * HOUR))).toEqual(allowed);
});

test("a read may be empty only if the value was out of its reach, or may have been deleted", () => {
  const [seen, writes] = [new Set<Write>(), history(held(50))];
  const both = { relays: ["r", "other"], at: 100 };
  expect(judgeEmpty(writes, { seen, asked: { relays: ["r"], at: 100 } })).toBeDefined();
  expect(judgeEmpty(writes, { seen, heard: both })).toBeDefined();
  expect(judgeEmpty(writes, { seen: new Set(writes) })).toBeDefined();
  expect(judgeEmpty(writes, { seen, asked: both })).toBeUndefined();
  expect(judgeEmpty(writes, { seen, heard: { ...both, at: 10 } })).toBeUndefined();
  expect(judgeEmpty(history(held(50), { action: "delete", value: undefined }), { seen, heard: both })).toBeUndefined();
});

test("only its own device's later write can stand for a write that no relay held", () => {
  const [own, foreign] = [history({}, { device: "0", ...held(10_050) }), history({}, held(10_050))];
  expect([own, foreign].map((writes) => isTrulySynced(writes[0], writes))).toEqual([true, false]);
  expect([own, foreign].map((writes) => lostUnsent(writes[0], writes))).toEqual([false, true]);
});

test.each([
  ["was offline since before it", history(held(50), { offlineSince: 0 }), true],
  ["may have received it", history(held(50), {}), false],
  ["had shown it", history(held(50), { offlineSince: 0, saw: 0 }), false],
])("an accepted write is in conflict or not with a winner whose device %s", (_, writes, expected) => {
  expect(overwrittenUnseen(writes[0], writes, "1")).toBe(expected);
});

test.each([
  ["an adopted value must not replace one that the relays held", history(held(50), { isAdopted: true }), 1],
  ["nor must one that was written without a relay", history(held(50), { relays: [] }), 1],
  ["but it may if they got theirs later", history(held(HOUR), { isAdopted: true }), undefined],
  ["and an ordinary write may", history(held(50), {}), undefined],
])("%s", (_, writes, intruder) => {
  expect(overwroteRelays(writes, "1", ["r"])?.id).toBe(intruder);
});
