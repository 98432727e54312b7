/**
 * `npx tsx scripts/check-bip-340.ts PATH` runs BIP-340's published vectors against both signature verifiers. PATH is a
 * copy of `bip-0340/test-vectors.csv` from github.com/bitcoin/bips. Run it whenever you pin a new WebAssembly binary.
 */
import { existsSync, readFileSync } from "node:fs";
import { check as inJavaScript } from "../src/embedded/worker/script-check.ts";
import { CLAIM_BYTES, createSignatures } from "../src/engine/protocol/signature.ts";
import { signatureBinary } from "./signature-binary.ts";

function refuse(message: string): never {
  console.error(message);
  process.exit(2);
}

const path = process.argv[2];
if (!path || !existsSync(path)) refuse("Give the path of BIP-340's test-vectors.csv.");
const rows = readFileSync(path, "utf8").trim().split(/\r?\n/).slice(1);
const vectors = rows
  .map((row) => row.split(","))
  .map(([index, , key = "", , message = "", signature = "", result]) => ({
    index,
    claim: new Uint8Array(Buffer.from(message + key + signature, "hex")),
    isValid: result === "TRUE",
  }))
  // An event's id is always 32 bytes, so the verifiers take no other length of message.
  .filter(({ claim }) => claim.length === CLAIM_BYTES);
if (vectors.length === 0) refuse(`${path} holds no vector in the layout of BIP-340's test-vectors.csv.`);
console.log(`${vectors.length} of the ${rows.length} vectors sign a message of 32 bytes.`);

const verifiers = { WebAssembly: await createSignatures(signatureBinary)(), JavaScript: inJavaScript };
for (const [name, check] of Object.entries(verifiers)) {
  const wrong = vectors.filter(({ claim, isValid }) => check(claim, 0) !== isValid).map(({ index }) => index);
  console.log(`${name}: ${wrong.length === 0 ? "every verdict is right" : `wrong on vectors ${wrong.join(", ")}`}.`);
  if (wrong.length > 0) process.exitCode = 1;
}
