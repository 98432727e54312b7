import { hexToBytes } from "@noble/hashes/utils.js";
import type { NostrEvent } from "../../shared/api.ts";
import type { Signed } from "../../shared/checkers.ts";
import { hasRightId } from "./event.ts";

/** Whether `sig` signs `id` under `pubkey`. The event must have passed `parseEvent`. */
export type SignatureCheck = (event: Signed) => boolean;

/** Gives the check, compiling it on first use. */
export type Signatures = () => Promise<SignatureCheck>;

/** tiny-secp256k1's build of libsecp256k1. The package's loader needs a top-level await, which a worker may not have. */
interface Secp256k1 {
  memory: WebAssembly.Memory;
  HASH_INPUT: WebAssembly.Global;
  X_ONLY_PUBLIC_KEY_INPUT: WebAssembly.Global;
  SIGNATURE_INPUT: WebAssembly.Global;
  verifySchnorr(): number;
}

async function compile(binary: BufferSource): Promise<SignatureCheck> {
  const { instance } = await WebAssembly.instantiate(binary, {
    "./rand.js": { generateInt32: (): number => crypto.getRandomValues(new Int32Array(1))[0]! },
  });
  const wasm = instance.exports as unknown as Secp256k1;
  const memory = new Uint8Array(wasm.memory.buffer);
  return ({ id, pubkey, sig }) => {
    memory.set(hexToBytes(id), wasm.HASH_INPUT.value as number);
    memory.set(hexToBytes(pubkey), wasm.X_ONLY_PUBLIC_KEY_INPUT.value as number);
    memory.set(hexToBytes(sig), wasm.SIGNATURE_INPUT.value as number);
    return wasm.verifySchnorr() === 1;
  };
}

export function createSignatures(load: () => Promise<BufferSource>): Signatures {
  let check: Promise<SignatureCheck> | undefined;
  return () => (check ??= load().then(compile));
}

/** Whether an event that has passed `parseEvent` has the right id and a valid signature. */
export async function isAuthentic(event: NostrEvent, signatures: Signatures): Promise<boolean> {
  return hasRightId(event) && (await signatures())(event);
}
