import type { Platform } from "../../platform/contract.ts";

const WAIT_MS = 8000;
const MOST_CHARS = 1024 * 1024;

/**
 * A small JSON document from a server that is not trusted: bounded in time and size, and never redirected.
 * Null if the server says that there is none. Rejects if it gives no usable answer.
 */
export function fetchJson(platform: Platform, address: string, accept: string): Promise<unknown> {
  const request = new AbortController();
  async function download(): Promise<unknown> {
    const response = await platform.fetch(address, { headers: { accept }, redirect: "error", signal: request.signal });
    if (!response.ok || !response.body) return null;
    const [reader, decoder] = [response.body.getReader(), new TextDecoder()];
    let text = "";
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      text += decoder.decode(chunk.value, { stream: true });
      if (text.length > MOST_CHARS) throw new Error("The document is too large.");
    }
    return JSON.parse(text);
  }
  return new Promise((resolve, reject) => {
    const cancel = platform.clock.after(WAIT_MS, () => reject(new Error("The server did not answer.")));
    download().then(resolve, reject).finally(cancel).catch(reject);
  }).finally(() => request.abort());
}
