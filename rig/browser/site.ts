import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { extname } from "node:path";

export interface Served {
  body: string | Uint8Array;
  headers?: Record<string, string>;
}

export interface TestSite {
  origin: string;
  close(): Promise<void>;
}

const TYPES: Record<string, string> = {
  ".js": "text/javascript",
  ".mjs": "text/javascript",
  ".css": "text/css",
  ".json": "application/json",
  ".wasm": "application/wasm",
};

/** Ports are never reused, because a pooled browser may still have the storage of an earlier site on that origin. */
const usedPorts = new Set<number>();

/** Serves files by path on loopback, by default on a free port, which makes it an origin of its own. Any other path is a blank page. */
export async function serveSite(files: Record<string, string | Served> = {}, port = 0): Promise<TestSite> {
  const server = createServer((request, response) => {
    const path = new URL(request.url ?? "/", "http://localhost").pathname;
    const file = files[path] ?? "<!doctype html><title>Site</title><body></body>";
    const { body, headers } = typeof file === "string" ? { body: file, headers: {} } : file;
    response
      .writeHead(200, { "content-type": TYPES[extname(path)] ?? "text/html; charset=utf-8", ...headers })
      .end(body);
  });
  const portOf = (): number => (server.address() as AddressInfo).port;
  for (;;) {
    await new Promise<void>((resolve) => server.listen(port, "127.0.0.1", resolve));
    if (port !== 0 || !usedPorts.has(portOf())) break;
    await new Promise((resolve) => server.close(resolve));
  }
  usedPorts.add(portOf());
  return {
    origin: `http://127.0.0.1:${portOf()}`,
    close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()),
  };
}
