/** Larder keeps an app's data for offline use, but not its code. A real app would use Workbox; this is the least that works. */
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const WORKER = `
addEventListener("install", (event) => event.waitUntil(caches.open(CACHE).then((cache) => cache.addAll(FILES))));
addEventListener("activate", (event) => {
  const deleteOthers = (names) => Promise.all(names.filter((name) => name !== CACHE).map((name) => caches.delete(name)));
  event.waitUntil(caches.keys().then(deleteOthers).then(() => clients.claim()));
});
addEventListener("fetch", (event) => {
  if (new URL(event.request.url).origin !== location.origin) return;
  const cached = caches.match(event.request, { ignoreSearch: true, ignoreVary: true });
  event.respondWith(fetch(event.request).catch(async () => (await cached) ?? Response.error()));
});
`;

/** Adds `sw.js` to a built app. It caches every file of the build, and serves them when the network fails. */
export function writeServiceWorker(dist: string): void {
  const files = readdirSync(dist, { recursive: true, encoding: "utf8" }).filter((name) =>
    statSync(join(dist, name)).isFile(),
  );
  const version = createHash("sha256")
    .update(readFileSync(join(dist, "index.html")))
    .digest("hex")
    .slice(0, 16);
  const paths = ["./", ...files.map((name) => name.replaceAll("\\", "/"))];
  writeFileSync(join(dist, "sw.js"), `const CACHE = "${version}";\nconst FILES = ${JSON.stringify(paths)};${WORKER}`);
}
