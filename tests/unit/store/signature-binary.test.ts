import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import { seeded } from "../../../rig/random.ts";
import { ORIGINAL_BINARY, pinned, signatureBinary } from "../../../scripts/signature-binary.ts";
import { claimsOf } from "../../../src/engine/protocol/authenticity.ts";
import { CLAIM_BYTES, createSignatures } from "../../../src/engine/protocol/signature.ts";

test("the shipped checker gives the original's verdicts, with every bit of a claim flipped and at the edges", async () => {
  const [shipped, original] = [await signatureBinary(), await readFile(ORIGINAL_BINARY)];
  expect(shipped.equals(original)).toBe(false);
  const checks = await Promise.all([shipped, original].map((binary) => createSignatures(async () => binary)()));
  const verdicts = (claim: Uint8Array) => checks.map((check) => check(claim, 0));
  const { int } = seeded(1);
  for (let bit = 0; bit < CLAIM_BYTES * 8; bit++) {
    const claim = claimsOf([author(`signer ${bit % 50}`).sign({ content: String(int(1e9)) })]);
    expect(verdicts(claim)).toEqual([true, true]);
    const [flipped, field] = [claim.slice(), 32 * (bit % 4)];
    flipped[bit >> 3]! ^= 1 << (bit & 7);
    expect(verdicts(flipped)).toEqual([false, false]);
    if (bit < 8) expect(verdicts(claim.fill(bit < 4 ? 0 : 255, field, field + 32))).toEqual([false, false]);
  }
});

test("a binary that differs from the pinned one by a bit stops the build", async () => {
  const binary = await signatureBinary();
  binary[100_000] ^= 1;
  expect(() => pinned("shipped", binary)).toThrow(/does not pin/);
});
