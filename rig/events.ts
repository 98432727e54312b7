import { createHash } from "node:crypto";
import { signSchnorr, xOnlyPointFromScalar } from "tiny-secp256k1";
import type { NostrEvent } from "../src/shared/api.ts";
import { signWithOneNonce } from "./one-nonce.ts";

export interface Author {
  secret: Uint8Array;
  pubkey: string;
  /** A kind 1 note of a fixed time, unless the fields say otherwise. The same fields give the same event. */
  sign(fields?: Partial<NostrEvent>): NostrEvent;
}

const sha256 = (text: string): Uint8Array => new Uint8Array(createHash("sha256").update(text).digest());
const hex = (bytes: Uint8Array): string => Buffer.from(bytes).toString("hex");

type Sign = (id: Uint8Array) => string;

function authorWith(name: string, signerOf: (secret: Uint8Array) => Sign): Author {
  const secret = sha256(`larder test key ${name}`);
  const pubkey = hex(xOnlyPointFromScalar(secret));
  const sign = signerOf(secret);
  return {
    secret,
    pubkey,
    sign({ kind = 1, created_at = 1_700_000_000, tags = [], content = "" } = {}) {
      const id = sha256(JSON.stringify([0, pubkey, created_at, kind, tags, content]));
      return { id: hex(id), pubkey, created_at, kind, tags, content, sig: sign(id) };
    },
  };
}

/** A test key, always the same for a name. */
export const author = (name: string): Author => authorWith(name, (secret) => (id) => hex(signSchnorr(id, secret)));

/** The same key, for tests that sign by the thousand. Its signatures are valid, cost next to nothing, and give the key away. */
export const bulkAuthor = (name: string): Author => authorWith(name, signWithOneNonce);
