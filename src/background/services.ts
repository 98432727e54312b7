/** Everything in the worker beyond the event store: the engine's services, the dashboard's port and the badge. It loads on demand. */
import type { Browser, Runtime } from "webextension-polyfill";
import type { Core, Services } from "../engine/services.ts";
import type { ExtensionKeyring } from "../engine/signer/contract.ts";
import { ALL_SITES } from "../shared/site.ts";
import type { Access } from "./access/access.ts";
import { createBadge, type BadgeServices } from "./badge.ts";
import { createDashboardServices } from "./dashboard-services.ts";
import { ensureHeaderRule } from "./header-rule.ts";
import { serveDashboard } from "./ports/dashboard-port.ts";

export interface ExtensionCore extends Core {
  browser: Browser;
  access: Access;
  onChange: BadgeServices["onChange"];
}

export interface ExtensionServices extends Services<ExtensionKeyring> {
  serveDashboard(port: Runtime.Port): void;
}

export async function createExtensionServices(core: ExtensionCore): Promise<ExtensionServices> {
  const { browser, platform, access, onChange } = core;
  // The rule that strips cookies must be in place before any service can make a request.
  const [asking] = await Promise.all([access.asking(), ensureHeaderRule(browser).catch(console.error)]);
  const { services, table } = createDashboardServices(core, asking.dashboard);
  const badge = createBadge({
    table,
    onChange,
    hasHostAccess: () => browser.permissions.contains(ALL_SITES),
    action: browser.action,
    i18n: browser.i18n,
  });
  return {
    ...services,
    serveDashboard: (port) => serveDashboard(port, { table: async () => table, onChange, platform }),
    resume(): void {
      services.resume();
      badge.resume().catch(console.error);
      // Firefox caps storage at 10 GiB until this is called. With `unlimitedStorage` it agrees without a prompt.
      if ("persist" in navigator.storage) navigator.storage.persist().catch(console.error);
    },
  };
}
