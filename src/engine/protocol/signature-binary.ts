import url from "../../../node_modules/tiny-secp256k1/lib/secp256k1.wasm?url";

/** The bundled WebAssembly for `createSignatures`. */
export const fetchSecp256k1 = async (): Promise<ArrayBuffer> => (await fetch(url)).arrayBuffer();
