import { beforeEach, expect, test, vi } from "vitest";
import { paced } from "../../../extension/kit/paced.ts";
import { createBadge } from "../../../src/background/badge.ts";

beforeEach(() => void vi.useFakeTimers());

/** Ten changes a second, as during an ingest. */
async function churn(seconds, change) {
  for (let i = 0; i < seconds * 10; i++) {
    change();
    await vi.advanceTimersByTimeAsync(100);
  }
}

test("a page reads about once a second during an ingest, and once more after its end", async () => {
  let stored = 0;
  const seen = [];
  const pace = paced(async () => void seen.push(stored), 1000);
  await churn(10, () => pace.request(stored++));
  await vi.advanceTimersByTimeAsync(5000);
  expect(seen).toHaveLength(11);
  expect(seen.at(-1)).toBe(100);
});

test("a slow answer takes a tenth of the worker's time", async () => {
  const read = vi.fn(() => new Promise((done) => setTimeout(done, 500)));
  await churn(19, paced(read, 1000).request);
  expect(read).toHaveBeenCalledTimes(4);
});

test("a retry does not wait, and a closed page reads no more", async () => {
  const read = vi.fn(async () => {});
  const pace = paced(read, 1000);
  await churn(0.1, pace.request);
  pace.hurry();
  expect(read).toHaveBeenCalledTimes(2);
  pace.stop();
  await churn(3, pace.request);
  expect(read).toHaveBeenCalledTimes(2);
});

function badgeOn(publishQueue) {
  const texts = [];
  let change;
  const table = {
    sites: { questions: async () => [] },
    signer: { state: async () => ({ type: "local" }) },
    appData: { publishQueue },
  };
  const unheeded = async () => {};
  const action = {
    setBadgeText: async ({ text }) => void texts.push(text),
    setBadgeBackgroundColor: unheeded,
    setBadgeTextColor: unheeded,
    setTitle: unheeded,
  };
  const { resume } = createBadge({
    table,
    action,
    hasHostAccess: async () => true,
    i18n: { getMessage: String },
    onChange: (run) => (change = run),
  });
  return { resume, change, texts };
}

test("the badge does nothing for an ingest, and looks once a second at a burst of writes", async () => {
  const publishQueue = vi.fn(async () => ({ unsent: 0, problems: [] }));
  const { change } = badgeOn(publishQueue);
  await churn(5, () => change("events"));
  expect(publishQueue).not.toHaveBeenCalled();
  await churn(5, () => change("appData"));
  expect(publishQueue).toHaveBeenCalledTimes(5);
});

test("the badge does not flash for a write that goes out promptly, and counts those that stay", async () => {
  let unsent = 0;
  const { resume, change, texts } = badgeOn(async () => ({ unsent, problems: [] }));
  await resume();
  for (const [count, ms] of [
    [1, 1500],
    [0, 3000],
    [120, 3000],
  ]) {
    unsent = count;
    change("appData");
    await vi.advanceTimersByTimeAsync(ms);
  }
  expect(texts).toEqual(["", "99+"]);
});
