/** Checks a signature in JavaScript: a tenth of the speed of the WebAssembly, and a two-hundredth of its size. */
import { sha256 } from "@noble/hashes/sha2.js";
import { hashes, schnorr } from "@noble/secp256k1";
import { CLAIM_BYTES, type SignatureCheck } from "../../engine/protocol/signature.ts";

hashes.sha256 = sha256;

export const check: SignatureCheck = (claims, index) => {
  const claim = claims.subarray(index * CLAIM_BYTES, (index + 1) * CLAIM_BYTES);
  return schnorr.verify(claim.subarray(64), claim.subarray(0, 32), claim.subarray(32, 64));
};
