/** One thread that checks signatures for the worker. */
import { fetchSecp256k1 } from "../../engine/protocol/signature-binary.ts";
import { createSignatures } from "../../engine/protocol/signature.ts";
import { serveVerifier } from "../../engine/store/verifiers/serve.ts";

serveVerifier(await createSignatures(fetchSecp256k1)());
