import { expose, wrap } from "comlink";
import { expect, test } from "vitest";
import { portEndpoint, type DashboardCall } from "../../../src/shared/dashboard/endpoint.ts";

const MiB = 1024 * 1024;

/** Two ends of a port that carries JSON, and throws at a long message as Chrome's does. */
function connected(serve, refuses = (json) => json.length > 8 * MiB) {
  const listeners = [[], []];
  const [page, worker] = [0, 1].map((side): any => ({
    onMessage: { addListener: (listener) => listeners[side].push(listener) },
    postMessage(message) {
      const json = JSON.stringify(message);
      if (refuses(json)) throw new Error("Message exceeded maximum allowed size of 64MiB.");
      queueMicrotask(() => listeners[1 - side].forEach((listener) => listener(JSON.parse(json))));
    },
  }));
  expose(
    async (_topic, _method, args) => ({ value: serve(...args) }),
    portEndpoint(worker, () => true),
  );
  const remote = wrap<DashboardCall>(portEndpoint(page, (message) => "id" in message));
  return (...args) => remote("events", "query", args);
}

test("requests and replies larger than a message arrive whole, among small ones", async () => {
  const call = connected((value) => value);
  const values = [
    "a",
    "😀".repeat(2.5 * MiB),
    "b",
    { ["k".repeat(9 * MiB)]: 1 },
    Array(9000).fill("v".repeat(1000)),
    null,
  ];
  const replies = await Promise.all(values.map((value) => call(value)));
  expect(JSON.stringify(replies.map(({ value }) => value)) === JSON.stringify(values)).toBe(true);
});

test("a request or a reply that the port refuses, even halfway, fails that call alone", async () => {
  const long = `${"x".repeat(5 * MiB)}refused`;
  const call = connected(
    (text) => (text === "long" ? long : text),
    (json) => json.includes("refused"),
  );
  for (const text of ["refused", long, "long"]) expect((await call(text)).error.name).toBe("InternalError");
  expect((await call("y".repeat(5 * MiB))).value).toHaveLength(5 * MiB);
});

test("a reply too long for any string says so", async () => {
  const call = connected(() => [
    "x".repeat(5 * MiB),
    {
      toJSON() {
        throw new RangeError("Invalid string length");
      },
    },
  ]);
  expect((await call()).error.name).toBe("LimitExceeded");
});
