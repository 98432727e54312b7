import { execFileSync } from "node:child_process";
import { requireBrowsers } from "./browsers.ts";

requireBrowsers(["chromium", "firefox", ...(process.platform === "linux" ? (["webkit"] as const) : [])]);
execFileSync(process.execPath, ["scripts/install.js", "tests/toolchains"], { stdio: "inherit" });
