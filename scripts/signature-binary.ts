/**
 * The signature checker's WebAssembly as it ships: tiny-secp256k1's, with its small functions inlined by Binaryen. The
 * original calls a function for every 128-bit product, and spends over half of a check there.
 */
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { threadId } from "node:worker_threads";

export const ORIGINAL_BINARY = "node_modules/tiny-secp256k1/lib/secp256k1.wasm";
/** In Binaryen's expressions. The multiplication has about 70. */
const MOST_INLINED = 100;

async function inlined(binary: Uint8Array): Promise<Uint8Array> {
  const { default: binaryen } = await import("binaryen");
  const module = binaryen.readBinary(binary);
  binaryen.setOptimizeLevel(1);
  binaryen.setShrinkLevel(0);
  binaryen.setAlwaysInlineMaxSize(MOST_INLINED);
  module.runPasses(["inlining-optimizing"]);
  if (!module.validate()) throw new Error("Binaryen made an invalid signature checker.");
  return module.emitBinary();
}

/** It takes some seconds to make, so it is kept in `.cache` under a hash of all that goes into it. */
export async function signatureBinary(): Promise<Buffer<ArrayBuffer>> {
  const inputs = [ORIGINAL_BINARY, "node_modules/binaryen/package.json", "scripts/signature-binary.ts"];
  const contents = inputs.map((path) => readFileSync(path));
  const path = `.cache/secp256k1-${createHash("sha256").update(Buffer.concat(contents)).digest("hex").slice(0, 16)}.wasm`;
  if (!existsSync(path)) {
    const unfinished = `${path}.${process.pid}.${threadId}`;
    mkdirSync(".cache", { recursive: true });
    writeFileSync(unfinished, await inlined(contents[0]!));
    renameSync(unfinished, path);
  }
  return readFileSync(path);
}
