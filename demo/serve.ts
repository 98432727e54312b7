import { readFileSync } from "node:fs";
import { bundle } from "../rig/browser/bundle.ts";
import { embeddedFiles } from "../rig/browser/embedded.ts";
import { serveSite, type TestSite } from "../rig/browser/site.ts";
import type { DemoSettings } from "./open-store.ts";

/** Builds the demo and serves it on a free loopback port, with the package's embedded store as plain files. */
export async function serveDemo(settings: DemoSettings): Promise<TestSite> {
  return serveSite({
    ...embeddedFiles(),
    "/": readFileSync("demo/index.html", "utf8"),
    "/style.css": readFileSync("demo/style.css", "utf8"),
    "/settings.json": JSON.stringify(settings),
    "/main.js": await bundle("demo/main.tsx", { "../src/embedded/index.ts": "/nostr-larder/embedded.js" }),
  });
}
