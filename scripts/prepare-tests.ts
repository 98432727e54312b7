import { requireBrowsers } from "./browsers.ts";

requireBrowsers(["chromium", "firefox"]);
