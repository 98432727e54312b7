/** Signatures that each break one rule of BIP-340's verification. scripts/check-bip-340.ts runs the published vectors. */
import { createHash } from "node:crypto";
import { Point } from "@noble/secp256k1";
import { describe, expect, test } from "vitest";
import { check as inJavaScript } from "../../../src/embedded/worker/script-check.ts";
import { signatures } from "../../support/platform.ts";

const { p: FIELD, n: ORDER } = Point.CURVE();
const bytes = (...values: bigint[]) => Buffer.from(values.map((v) => v.toString(16).padStart(64, "0")).join(""), "hex");
const sha256 = (...parts: Buffer[]) => createHash("sha256").update(Buffer.concat(parts)).digest();
const TAG = sha256(Buffer.from("BIP0340/challenge"));

/** The scalar or its negation, whichever gives a point with an even y, and that point's x. */
function even(scalar: bigint): [scalar: bigint, x: bigint] {
  const { x, y } = Point.BASE.multiply(scalar).toAffine();
  return [y % 2n === 0n ? scalar : ORDER - scalar, x];
}
const [[secret, key], [nonce, r], message] = [even(20_240_229n), even(987_654_321n), 0x1234n];
/** The s for which sG - eP is the nonce's point, where e is the challenge for this r. */
const sFor = (k: bigint, x: bigint) =>
  (k + BigInt(`0x${sha256(TAG, TAG, bytes(x, key, message)).toString("hex")}`) * secret) % ORDER;
const valid = { message, key, r, s: sFor(nonce, r) };
/** 5³ + 7 has no square root in the field, and 1³ + 7 has one. */
const [OFF_CURVE, ON_CURVE] = [5n, 1n];

const INVALID: Record<string, Partial<typeof valid>> = {
  "a key that is not on the curve": { key: OFF_CURVE },
  "a key that is on the curve only modulo the field's size": { key: FIELD + ON_CURVE },
  "a nonce point with an odd y": { s: sFor(ORDER - nonce, r) },
  "a negated message": { message: ORDER - message },
  "a negated s": { s: ORDER - valid.s },
  "a nonce point at infinity and r = 0": { r: 0n, s: sFor(0n, 0n) },
  "a nonce point at infinity and r = 1": { r: 1n, s: sFor(0n, 1n) },
  "an r that is not on the curve": { r: OFF_CURVE, s: sFor(nonce, OFF_CURVE) },
  "an r that equals the field's size": { r: FIELD, s: sFor(nonce, FIELD) },
  "an s that equals the group's order": { s: ORDER },
};

describe.each([
  ["WebAssembly", signatures],
  ["JavaScript", async () => inJavaScript],
])("the verifier in %s", (_, load) => {
  test.each(Object.entries(INVALID))("refuses a signature with %s, and then accepts the valid one", async (_, flaw) => {
    const check = await load();
    const claims = [{ ...valid, ...flaw }, valid].map((one) => bytes(one.message, one.key, one.r, one.s));
    expect(claims.map((claim) => check(new Uint8Array(claim), 0))).toEqual([false, true]);
  });
});
