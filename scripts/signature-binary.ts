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

/**
 * SHA-256 of the package's binary, and of what ships. An update of tiny-secp256k1 or Binaryen changes the code that
 * decides which events are authentic, so it stops the build until somebody has put the new hashes here.
 * Run check-bip-340.ts after that.
 */
const PINNED = {
  original: "d5238297a4dc75c761f0cf0057d3f55e014ea84992d935869a46ad4f0df31ada",
  shipped: "865897e5c3f8f815c24aeaddc08766e2bea9f808aa0521c7709a70619ff6dfee",
};

export function pinned<Binary extends Uint8Array>(which: keyof typeof PINNED, binary: Binary): Binary {
  const hash = createHash("sha256").update(binary).digest("hex");
  if (hash === PINNED[which]) return binary;
  throw new Error(
    `The ${which} signature checker has the SHA-256 ${hash}, which scripts/signature-binary.ts does not pin.`,
  );
}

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
    writeFileSync(unfinished, await inlined(pinned("original", contents[0]!)));
    renameSync(unfinished, path);
  }
  return pinned("shipped", readFileSync(path));
}
