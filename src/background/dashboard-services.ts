/** The engine's services with the extension's keyring, and the table of calls that the extension's pages make on them. */
import { createServices, type Core, type Services } from "../engine/services.ts";
import type { ExtensionKeyring } from "../engine/signer/contract.ts";
import { createKeyring } from "../engine/signer/keyring.ts";
import type { SiteCalls } from "../shared/dashboard/sites.ts";
import type { DashboardTable } from "../shared/dashboard/table.ts";
import { createOwnAccounts, namedAccounts } from "./own-accounts.ts";

export function createDashboardServices(
  core: Core,
  sites: SiteCalls,
): { services: Services<ExtensionKeyring>; table: DashboardTable } {
  const { platform, store } = core;
  const accounts = async (): Promise<string[]> => (await namedAccounts(platform).get()).pubkeys;
  const services = createServices({ ...core, accounts }, createKeyring);
  const { keyring, publishQueue, relays, replication, sync } = services;
  return {
    services,
    table: {
      sites,
      events: store.dashboard,
      relays: relays.dashboard,
      signer: keyring.dashboard,
      appData: sync.dashboard,
      mirrors: replication.dashboard,
      accounts: createOwnAccounts(platform, store, keyring),
      broadcasts: { dump: publishQueue.dumpBroadcasts, restore: publishQueue.restoreBroadcasts },
      network: replication.network,
    },
  };
}
