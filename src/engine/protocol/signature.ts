import { once } from "../../shared/once.ts";

/**
 * A claim is an event's id, key and signature as bytes. Bytes are much cheaper than strings to send to another thread.
 */
export const CLAIM_BYTES = 128;

/** Whether the claim at `index` has a valid signature of its id by its key. */
export type SignatureCheck = (claims: Uint8Array, index: number) => boolean;

/** Returns the signature check, and compiles its WebAssembly on first use. */
export type Signatures = () => Promise<SignatureCheck>;

/** tiny-secp256k1's build of libsecp256k1. Its own loader is not used, since that needs top-level await in a worker. */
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
  return (claims, index) => {
    const at = index * CLAIM_BYTES;
    memory.set(claims.subarray(at, at + 32), wasm.HASH_INPUT.value as number);
    memory.set(claims.subarray(at + 32, at + 64), wasm.X_ONLY_PUBLIC_KEY_INPUT.value as number);
    memory.set(claims.subarray(at + 64, at + CLAIM_BYTES), wasm.SIGNATURE_INPUT.value as number);
    return wasm.verifySchnorr() === 1;
  };
}

export function createSignatures(load: () => Promise<BufferSource>): Signatures {
  return once(() => load().then(compile));
}
