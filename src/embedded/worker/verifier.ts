import { serveVerifier } from "../../engine/store/verifiers/serve.ts";
import { scriptCheck, wasmCheck } from "./signatures.ts";

export async function runVerifier(): Promise<void> {
  serveVerifier(await wasmCheck().catch(scriptCheck));
}
