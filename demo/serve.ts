import { readFileSync } from "node:fs";
import { bundle } from "../rig/browser/bundle.ts";
import { serveSite, type TestSite } from "../rig/browser/site.ts";

/** Builds the demo and serves it on a free loopback port. */
export async function serveDemo(): Promise<TestSite> {
  return serveSite({
    "/": readFileSync("demo/index.html", "utf8"),
    "/style.css": readFileSync("demo/style.css", "utf8"),
    "/main.js": await bundle("demo/main.tsx"),
  });
}
