import { beforeEach, expect, test, vi } from "vitest";
import { createChecker, MOST_SCRIPT_CHECKS, WAIT_MS } from "../../../src/embedded/worker/signatures.ts";
import { createSetting } from "../../../src/engine/platform/setting.ts";

beforeEach(() => void vi.useFakeTimers());

/** The download takes `ms`, or fails. `check` resolves to the checker that did the work. */
function start(ms: number | "fails", wasDownloaded = false) {
  const setting = createSetting({ get: async () => wasDownloaded, set: async () => {} }, "", false);
  const [script, wasm] = [vi.fn(() => true), vi.fn(() => true)];
  const fast = vi.fn(async () => {
    if (ms === "fails") throw new Error("offline");
    await new Promise((done) => setTimeout(done, ms));
    return wasm;
  });
  const { signatures, speedUp } = createChecker(async () => script, fast, setting);
  async function check(waitMs = 0) {
    const before = wasm.mock.calls.length;
    const checked = signatures().then((run) => run(new Uint8Array(), 0));
    await vi.advanceTimersByTimeAsync(waitMs);
    expect(await checked).toBe(true);
    return wasm.mock.calls.length > before ? "wasm" : "script";
  }
  return { check, speedUp, fast, setting };
}

test("a first visit downloads the WebAssembly only after many checks, and remembers it", async () => {
  const { check, fast, setting } = start(10);
  for (let i = 1; i < MOST_SCRIPT_CHECKS; i++) await check();
  expect(fast).not.toHaveBeenCalled();
  expect([await check(), await check(10), await setting.get()]).toEqual(["script", "wasm", true]);
});

test("a later visit checks even its first event in WebAssembly", async () => {
  expect(await start(10, true).check(10)).toBe("wasm");
});

test("a slow download holds checks up only for a moment, and a failed one not at all", async () => {
  const [slow, failed] = [start(5000), start("fails")];
  slow.speedUp();
  failed.speedUp();
  expect([await failed.check(), await slow.check(WAIT_MS), await slow.check()]).toEqual(["script", "script", "script"]);
  await vi.advanceTimersByTimeAsync(5000);
  expect(await slow.check()).toBe("wasm");
});
