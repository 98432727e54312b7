/** The engine's services with the extension's keyring, and the dashboard's table and badge on top. It loads on demand. */
import type { Browser } from "webextension-polyfill";
import { createServices, type Core, type Services } from "../engine/services.ts";
import type { ExtensionKeyring } from "../engine/signer/contract.ts";
import { createKeyring } from "../engine/signer/keyring.ts";
import type { DashboardTable } from "../shared/dashboard/table.ts";
import type { Access } from "./access/access.ts";
import { createBadge, type BadgeServices } from "./badge.ts";

export interface ExtensionCore extends Core {
  browser: Browser;
  access: Access;
  onChange: BadgeServices["onChange"];
}

export interface ExtensionServices extends Services<ExtensionKeyring> {
  table: DashboardTable;
}

export function createExtensionServices(core: ExtensionCore): ExtensionServices {
  const { browser, access, store, onChange } = core;
  const services = createServices(core, createKeyring);
  const table: DashboardTable = {
    sites: access.dashboard,
    events: store.dashboard,
    relays: services.relays.dashboard,
    signer: services.keyring.dashboard,
    appData: services.sync.dashboard,
    mirrors: services.replication.dashboard,
  };
  const badge = createBadge({ table, onChange, action: browser.action, i18n: browser.i18n });
  return {
    ...services,
    table,
    resume(): void {
      services.resume();
      badge.resume().catch(console.error);
    },
  };
}
