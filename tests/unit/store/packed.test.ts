import fc from "fast-check";
import { expect, test } from "vitest";
import { pack, textOf } from "../../../src/engine/protocol/packed.ts";
import { LIMITS } from "../../../src/shared/limits.ts";

const [id, pubkey, sig] = ["01".repeat(32), "ab".repeat(32), "f0".repeat(64)];
const eventWith = (content: string, tags: string[][] = []) => ({
  id,
  pubkey,
  created_at: 1,
  kind: 7,
  tags,
  content,
  sig,
});

/** Text that looks like what packing replaces, and characters that JSON escapes. */
const tricky = fc
  .array(
    fc.oneof(
      fc.string({ unit: "binary" }),
      fc.constantFrom(`","sig":"`, `["e","`, `"],`, "e", "p", "\0", "\x01", "\ud83c", "\ufeff", "\\"),
      fc.stringMatching(/^[0-9a-f]{60,130}$/),
      fc.stringMatching(/^[0-9a-fA]{64}$/),
    ),
    { maxLength: 4 },
  )
  .map((parts) => parts.join(""));

test("any event unpacks to exactly its JSON, also after others were packed", () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(tricky, fc.array(fc.array(tricky, { maxLength: 3 }), { maxLength: 3 }))), (made) => {
      const events = made.map(([content, tags]) => eventWith(content, tags));
      const texts = events.map((event) => JSON.stringify(event));
      expect(events.map((event) => pack(event)!).map(({ packed, size }) => [textOf(packed), size])).toEqual(
        texts.map((text) => [text, Buffer.byteLength(text)]),
      );
    }),
    { seed: 1, numRuns: 200 },
  );
});

test("the stored bytes of an event are fixed", () => {
  const hex = (text: string) => Buffer.from(text).toString("hex");
  const { packed } = pack(
    eventWith("é", [
      ["e", id],
      ["p", pubkey],
    ]),
  )!;
  expect(Buffer.from(packed).toString("hex")).toBe(
    `0100${id}0200${pubkey}03${hex("1")}04${hex("7")}05` +
      `0800${id}0a0900${pubkey}${hex(`"]`)}06${hex("é")}0700${sig.slice(64)}00${sig.slice(64)}${hex(`"}`)}`,
  );
});

test.each(["x", "é", "語", "🌱"])("the size limit counts bytes, when the last character is %s", (last) => {
  const room = LIMITS.eventBytes - Buffer.byteLength(JSON.stringify(eventWith(last)));
  expect(pack(eventWith("x".repeat(room) + last))?.size).toBe(LIMITS.eventBytes);
  for (let over = 1; over < 160; over += 3) expect(pack(eventWith("x".repeat(room + over) + last))).toBeUndefined();
});
