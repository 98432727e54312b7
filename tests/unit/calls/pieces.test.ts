import { expect, test } from "vitest";
import { createReplies } from "../../../src/engine/calls/replies.ts";
import { pack } from "../../../src/engine/protocol/packed.ts";
import { LIMITS } from "../../../src/shared/limits.ts";
import { frameReader, PIECE_LENGTH, piecesOf } from "../../../src/shared/messages.ts";
import { author } from "../../../rig/events.ts";

const a = author("a");
const strict = new TextDecoder("utf-8", { fatal: true });
const yieldTask = () => new Promise<void>((resolve) => setImmediate(resolve));

/** A page's end of the line. It fails on a piece that ends inside a character. */
function page() {
  const read = frameReader();
  const got = { pieces: 0, replies: [] as unknown[] };
  const { send } = createReplies((piece) => {
    got.pieces++;
    got.replies.push(...JSON.parse(read(strict.decode(piece)) ?? "[]"));
    return true;
  }, yieldTask);
  return { got, send };
}

test("a long frame from a page crosses the port in well-formed pieces, and one over the limit is dropped", () => {
  const frame = `["${"x🌱".repeat(300_000)}"]`;
  const pieces = [...piecesOf(frame)];
  expect(pieces.every((piece) => piece.isWellFormed())).toBe(true);
  expect(pieces.map(frameReader())).toEqual([undefined, undefined, undefined, frame]);
  expect([...pieces, "[]"].map(frameReader(300_000)).slice(-2)).toEqual(["", "[]"]);
});

test.each([0, 1, 2, 3, 4, 5])(
  "a long reply is cut between characters, wherever they fall (shift %i)",
  async (shift) => {
    const { got, send } = page();
    const value = "x".repeat(shift) + "🌱é".repeat(100_000);
    send(1, "result", JSON.stringify(value));
    await expect.poll(() => got).toEqual({ pieces: 3, replies: [[1, "result", value]] });
  },
);

test("two pages' long results, sent in turns, arrive unmixed", async () => {
  const pages = ["🌱", "ü"].map((letter) => ({
    ...page(),
    events: Array.from({ length: 40 }, (_, i) => a.sign({ content: letter.repeat(9000 + i) })),
  }));
  for (const { send, events } of pages) {
    send(1, "part", ["[", events.map((event) => pack(event)!.packed), "]"]);
    send(2, "result", ["[", [], "]"]);
  }
  for (const { got, events } of pages) {
    await expect.poll(() => got.replies.length).toBe(2);
    expect(got.pieces).toBeGreaterThan(2);
    expect(got.replies).toEqual([
      [1, "part", events],
      [2, "result", []],
    ]);
  }
});

test("the largest event fits behind a piece that is all but full", async () => {
  const sized = (bytes: number) =>
    a.sign({ content: "x".repeat(bytes - JSON.stringify(a.sign({ content: "" })).length) });
  const events = [sized(PIECE_LENGTH - `[[1,"result",[`.length - 1), sized(LIMITS.eventBytes)];
  const { got, send } = page();
  send(1, "result", ["[", events.map((event) => pack(event)!.packed), "]"]);
  await expect.poll(() => got).toEqual({ pieces: 2, replies: [[1, "result", events]] });
});
