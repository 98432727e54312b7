import { requireBrowsers } from "./browsers.ts";

requireBrowsers(["chromium", "firefox", ...(process.platform === "linux" ? (["webkit"] as const) : [])]);
