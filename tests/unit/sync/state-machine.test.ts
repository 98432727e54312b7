import { expect, test } from "vitest";
import { afterRead, afterSend, afterSettle, start } from "../../../src/engine/sync/write/state-machine.ts";

const NOW = 1_800_000_000_000;
const [SECOND, HOUR] = [1000, 3_600_000];
const at = (offset: number) => ({ at: NOW + offset, rank: NOW + offset, seen: 0 });

/** This device's write of a value, made and signed just now. */
const fresh = { time: at(0), own: { base: 0 }, created_at: NOW / SECOND, contested: true, attempt: "first" };
const document = { ...fresh, contested: false };
const weekOld = { ...fresh, time: at(-168 * HOUR), created_at: (NOW - 168 * HOUR) / SECOND, attempt: "retry" };
const fromFastClock = { ...fresh, time: at(2 * HOUR) };
const provisional = { ...fresh, own: { base: 0, provisional: true } };
const rival = (offset: number) => ({ time: at(offset), outranks: true });

/** The steps that the machine takes, given the result of each in turn. */
function stepsOf(write, ...results) {
  const states = [start(write, NOW)];
  for (const result of results) {
    const state = states.at(-1)!;
    if (state.step === "settle") states.push(afterSettle((write = result)));
    else if (state.step === "send") states.push(afterSend(state, write, result, NOW));
    else states.push(afterRead(state, write, result, NOW));
  }
  return states.map(({ step }) => step).join(", ");
}

test.each([
  ["a fresh value goes out at once, and is read back", [fresh, "ok", "itself"], "send, read back, confirm"],
  ["an OK is enough for a map's document", [document, "ok"], "send, confirm"],
  ["but not if no relay answered before it", [{ ...document, wasBlind: true }, "ok"], "send, read back"],
  ["and it is enough for a moved copy", [{ ...weekOld, own: undefined, attempt: "move" }, "ok"], "send, confirm"],
  ["a failed read back leaves it pending", [fresh, "ok", "unknown"], "send, read back, wait"],
  ["a relay gets two tries to show it", [fresh, "ok", "nothing", "nothing"], "send, read back, read back, wait"],
  ["a relay's failure is waited out", [fresh, "failed"], "send, wait"],
  ["a late write reads before it goes", [weekOld, "nothing"], "read, send"],
  ["and goes even if the read fails", [weekOld, "unknown"], "read, send"],
  ["unless its created_at ran ahead", [{ ...weekOld, created_at: weekOld.created_at + 20 }, "unknown"], "read, wait"],
  ["it gives way to a later write", [weekOld, rival(-HOUR)], "read, give way"],
  ["it is signed again to outrank an earlier one", [fresh, "kept-other", rival(-2000)], "send, read back, sign again"],
  ["or if it is too old for the relay", [weekOld, "nothing", "too-old"], "read, send, sign again"],
  ["but only after a read", [weekOld, "unknown", "too-old", "unknown"], "read, send, read, wait"],
  ["or if a hidden row blocks it", [weekOld, "nothing", "kept-other", "nothing"], "read, send, read back, sign again"],
  ["a time from a clock since set back never goes out", [fromFastClock, "nothing"], "read, sign again"],
  ["nor is it replaced without a read", [fromFastClock, "unknown"], "read, wait"],
  ["a provisional write waits until it is settled", [provisional, provisional], "settle, wait"],
  ["and then goes out like a late one", [provisional, fresh, "nothing"], "settle, read, send"],
])("%s", (_, [write, ...results], steps) => {
  expect(stepsOf(write, ...results)).toBe(steps);
});
