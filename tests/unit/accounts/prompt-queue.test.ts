import { beforeEach, expect, test, vi } from "vitest";
import { createPromptQueue } from "../../../src/embedded/page/prompt-queue.ts";

beforeEach(() => void vi.useFakeTimers());

/** A queue in front of a signer that counts its calls, and the most that were open at once. */
function setUp() {
  const queue = createPromptQueue();
  const seen = { calls: 0, open: 0, mostOpen: 0 };
  const call = (kind: string, ms: number, error?: string): Promise<string> =>
    queue
      .run(kind, async () => {
        seen.calls++;
        seen.mostOpen = Math.max(seen.mostOpen, ++seen.open);
        await new Promise((done) => setTimeout(done, ms));
        seen.open--;
        if (error) throw new Error(error);
        return "answered";
      })
      .catch(({ message }: Error) => message);
  async function all(calls: Promise<string>[]): Promise<string[]> {
    await vi.runAllTimersAsync();
    return Promise.all(calls);
  }
  return { queue, seen, call, all };
}

test("a user who takes seconds over each prompt faces one at a time", async () => {
  const { seen, call, all } = setUp();
  await all([2000, 1200, 3100, 900, 1500, 2600, 1100, 1800].map((ms) => call("decrypt", ms)));
  expect(seen).toMatchObject({ calls: 8, mostOpen: 1 });
});

test.each([
  [300, 600],
  [1500, 9000],
])("a remote signer that takes %i ms a call answers forty calls in %i ms", async (ms, total) => {
  const { call, all } = setUp();
  const began = Date.now();
  await all(Array.from({ length: 40 }, () => call("decrypt", ms)));
  expect(Date.now() - began).toBe(total);
});

test("a quick answer to one kind of call says nothing about another", async () => {
  const { seen, call, all } = setUp();
  await all([call("getPublicKey", 1)]);
  await all([call("decrypt", 2000), call("sign 30078", 2000), call("decrypt", 3000)]);
  expect(seen.mostOpen).toBe(1);
});

test("a signer that starts to prompt again is queued again", async () => {
  const { seen, call, all } = setUp();
  await all([call("decrypt", 1)]);
  await all([call("decrypt", 5000)]);
  await all([call("decrypt", 2000), call("decrypt", 3000)]);
  expect(seen.mostOpen).toBe(1);
});

test("a refusal fails the queued and the later calls, until the app acts again", async () => {
  const { queue, seen, call, all } = setUp();
  expect(await all([call("decrypt", 2000, "No"), call("decrypt", 1), call("encrypt", 1)])).toEqual(
    Array(3).fill("refused (No)"),
  );
  expect([await all([call("decrypt", 1)]), seen.calls]).toEqual([["refused (No)"], 1]);
  queue.renew();
  expect(await all([call("decrypt", 1)])).toEqual(["answered"]);
});

test("a prompt that nobody answers fails after a minute, with the calls behind it", async () => {
  const { seen, call, all } = setUp();
  const outcomes = await all([call("decrypt", 600_000), call("decrypt", 1)]);
  expect([outcomes, seen.calls]).toEqual([Array(2).fill("did not answer within a minute"), 1]);
});

test("a damaged ciphertext fails only its own call", async () => {
  const { call, all } = setUp();
  expect(await all([call("decrypt", 1, "invalid MAC"), call("decrypt", 1)])).toEqual([
    "refused (invalid MAC)",
    "answered",
  ]);
});
