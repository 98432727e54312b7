import { expect, test } from "vitest";
import { beats, nextStep, stampFor, timeAfter } from "../../../src/engine/sync/write/stamp.ts";

const NOW = 1_800_000_000_000;
const [SECOND, HOUR] = [1000, 3_600_000];
const at = (offset: number, seen = 0) => ({ at: NOW + offset, rank: NOW + offset, seen });
/** A writer that gives no time, such as release 1.0.0. */
const untimed = (offset: number) => ({ at: NOW + offset, rank: NOW + offset + 999 });
const own = { base: 0 };
/** This device's write of a value, made and signed just now. */
const fresh = { time: at(0), own, stamp: NOW / SECOND, contested: true, read: "whole" };
const weekOld = { ...fresh, time: at(-168 * HOUR), stamp: (NOW - 168 * HOUR) / SECOND, isRetry: true, read: "none" };

test.each([
  ["a new write reads first", { ...fresh, stamp: undefined, read: "none" }, "read"],
  ["and is stamped even if no relay answers", { ...fresh, stamp: undefined, read: "failed" }, "stamp"],
  ["a fresh write goes out at once", { ...fresh, read: "none" }, "send"],
  ["a late one looks before it goes", weekOld, "read"],
  ["a plain OK proves nothing of a value", { ...fresh, reply: "ok" }, "read back"],
  ["but does of a map's document", { ...fresh, contested: false, reply: "ok" }, "confirm"],
  [
    "unless that was written blind",
    { ...fresh, contested: false, blind: true, read: "none", reply: "ok" },
    "read back",
  ],
  ["a relay that shows the write has it", { ...fresh, reply: "ok", readBack: "whole", shown: "itself" }, "confirm"],
  ["a failed read back leaves it pending", { ...fresh, reply: "ok", readBack: "failed" }, "wait"],
  [
    "an earlier write with a higher stamp is outdone",
    { ...fresh, shown: { time: at(-2000), outranks: true } },
    "stamp again",
  ],
  ["a later write is given way to", { ...weekOld, shown: { time: at(-HOUR), outranks: true } }, "give way"],
  ["a stamp from a clock since set back never goes out", { ...fresh, time: at(2 * HOUR) }, "stamp again"],
  ["nor is it replaced unseen", { ...fresh, time: at(2 * HOUR), read: "failed" }, "wait"],
  ["a stamp that ran ahead is not sent late unseen", { ...weekOld, stamp: weekOld.stamp + 20, read: "failed" }, "wait"],
  ["a stamp that is too old for a relay is renewed", { ...weekOld, read: "whole", reply: "too-old" }, "stamp again"],
  ["a relay's failure is waited out", { ...fresh, reply: "failed" }, "wait"],
])("%s", (_, state, step) => {
  expect(nextStep(state, NOW)).toBe(step);
});

test.each([
  ["beats an earlier one", at(0), own, at(-1), true],
  ["loses to a later one", at(-HOUR), own, at(-1), false],
  ["beats one whose time has not come", at(0), own, at(HOUR), true],
  ["unless that one's writer had seen it", at(-100), own, at(HOUR, NOW - 100), false],
  ["that is older than the other's error loses", at(-2 * HOUR), own, at(HOUR), false],
  ["beats a burst of a writer that gives no time", at(-10 * SECOND), own, untimed(8 * SECOND), true],
  ["from a fast clock beats what it had seen", at(HOUR), { base: NOW - 5 }, at(-5), true],
  ["from a fast clock beats nothing else", at(HOUR), { base: NOW - 5 }, at(-4), false],
])("an unconfirmed write %s", (_, time, mine, rival, wins) => {
  expect(beats({ time, own: mine }, { time: rival, outranks: true }, NOW)).toBe(wins);
});

test("a write follows what its device has seen, whatever its clock says", () => {
  const time = timeAfter(NOW, at(HOUR));
  expect(time).toEqual({ at: NOW, rank: NOW + HOUR + 1, seen: NOW + HOUR });
  expect([stampFor(time), stampFor(at(0), NOW / SECOND + 5)]).toEqual([(NOW + HOUR) / SECOND, NOW / SECOND + 6]);
});
