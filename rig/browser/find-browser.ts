import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

export type BrowserName = "chromium" | "firefox";

export const BROWSERS = {
  chromium: {
    setting: "LARDER_CHROMIUM",
    debian: "chromium",
    commands: ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"],
    places: [
      "/Applications/Chromium.app/Contents/MacOS/Chromium",
      "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    ],
  },
  firefox: {
    setting: "LARDER_FIREFOX",
    debian: "firefox-esr",
    commands: ["firefox-esr", "firefox"],
    places: ["/Applications/Firefox.app/Contents/MacOS/firefox"],
  },
  /** WebKit is used only for the embedded host, and only on Linux. */
  webkit: {
    setting: "LARDER_WEBKIT",
    debian: "webkit2gtk-driver xvfb xauth",
    commands: ["WebKitWebDriver"],
    places: [],
  },
};

/** Finds the browser that its environment variable names, or else one on PATH or in its usual place. */
export function findBrowser(name: keyof typeof BROWSERS): string | undefined {
  const { setting, commands, places } = BROWSERS[name];
  const folders = (process.env.PATH ?? "").split(delimiter);
  const onPath = commands.flatMap((command) => folders.map((folder) => join(folder, command)));
  return process.env[setting] ?? [...onPath, ...places].find((path) => existsSync(path));
}
