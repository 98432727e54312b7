/** BIP-340 signatures that all share a nonce, so that each takes a hash and no work on the curve. No library offers that. */
import { createHash } from "node:crypto";
import { pointFromScalar, privateNegate } from "tiny-secp256k1";

const ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;
const ODD_Y = 3;
const TAG = createHash("sha256").update("BIP0340/challenge").digest();

const numberOf = (bytes: Uint8Array): bigint => BigInt(`0x${Buffer.from(bytes).toString("hex")}`);

/** The point's x, and the one of its two scalars that gives an even y. */
function evenPair(secret: Uint8Array): { x: Buffer; scalar: bigint } {
  const point = pointFromScalar(secret, true)!;
  return { x: Buffer.from(point.subarray(1)), scalar: numberOf(point[0] === ODD_Y ? privateNegate(secret) : secret) };
}

export function signWithOneNonce(secret: Uint8Array): (message: Uint8Array) => string {
  const key = evenPair(secret);
  const nonce = evenPair(createHash("sha256").update(secret).digest());
  const prefix = Buffer.concat([TAG, TAG, nonce.x, key.x]);
  return (message) => {
    const challenge = numberOf(createHash("sha256").update(prefix).update(message).digest());
    return nonce.x.toString("hex") + ((nonce.scalar + challenge * key.scalar) % ORDER).toString(16).padStart(64, "0");
  };
}
