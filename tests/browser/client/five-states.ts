/** The five states in which an app finds itself, each on an origin of its own. */
import type { Page } from "puppeteer-core";
import { startDevice, type Device } from "../../../rig/browser/device.ts";
import { embeddedFiles } from "../../../rig/browser/embedded.ts";
import { startProfile } from "../../../rig/browser/profile.ts";
import type { TestSite } from "../../../rig/browser/site.ts";
import { serveModules } from "./module-site.ts";

export const STATES = ["allowed", "blocked", "unanswered", "no extension", "embedded"] as const;
export type State = (typeof STATES)[number];

/** The states in which a store answers. */
export const hasStore = (state: State) => state === "allowed" || state === "embedded";

/** Makes the embedded store the page's provider. `options` is the text of `openLarder`'s. */
export const embed = (page: Page, options = "") =>
  page.evaluate(
    `import("/nostr-larder/embedded.js").then(({ openLarder }) => { window.nostrdb = openLarder(${options}); })`,
  );

export interface Stage {
  device: Device;
  /** A new site. An allowed one also has its own namespace and the named ones, and a blocked one has none. */
  open(state: State, namespaces?: string[]): Promise<Page>;
  close(): Promise<void>;
}

export async function startStage(modules: Record<string, string>): Promise<Stage> {
  const [device, bare] = await Promise.all([startDevice(), startProfile()]);
  const files = { ...embeddedFiles(), ...modules };
  const sites: TestSite[] = [];
  return {
    device,
    async open(state, namespaces = []) {
      const site = await serveModules(files);
      sites.push(site);
      const { origin } = site;
      if (state === "allowed") return device.openAllowed(origin, namespaces);
      if (state === "blocked") {
        await device.dashboard.sites.set({ origin }, { type: "events" }, "blocked");
        for (const name of [origin.replace("://", "_"), ...namespaces]) {
          await device.dashboard.sites.set({ origin }, { type: "namespace", name }, "blocked");
        }
      }
      return (state === "blocked" || state === "unanswered" ? device : bare).open(origin);
    },
    close: async () => void (await Promise.all([device, bare, ...sites].map((part) => part.close()))),
  };
}
