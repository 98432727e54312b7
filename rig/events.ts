import { createHash } from "node:crypto";
import { signSchnorr, xOnlyPointFromScalar } from "tiny-secp256k1";
import type { NostrEvent } from "../src/shared/api.ts";

export interface Author {
  secret: Uint8Array;
  pubkey: string;
  /** A kind 1 note of a fixed time, unless the fields say otherwise. The same fields give the same event. */
  sign(fields?: Partial<NostrEvent>): NostrEvent;
}

const sha256 = (text: string): Uint8Array => new Uint8Array(createHash("sha256").update(text).digest());
const hex = (bytes: Uint8Array): string => Buffer.from(bytes).toString("hex");

/** A test key, always the same for a name. */
export function author(name: string): Author {
  const secret = sha256(`larder test key ${name}`);
  const pubkey = hex(xOnlyPointFromScalar(secret));
  return {
    secret,
    pubkey,
    sign({ kind = 1, created_at = 1_700_000_000, tags = [], content = "" } = {}) {
      const id = sha256(JSON.stringify([0, pubkey, created_at, kind, tags, content]));
      return { id: hex(id), pubkey, created_at, kind, tags, content, sig: hex(signSchnorr(id, secret)) };
    },
  };
}
