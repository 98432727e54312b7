import type { AccountCalls } from "./accounts.ts";
import type { AppDataCalls } from "./app-data.ts";
import type { BroadcastCalls } from "./broadcasts.ts";
import type { EventCalls } from "./events.ts";
import type { MirrorCalls } from "./mirrors.ts";
import type { NetworkCalls } from "./network.ts";
import type { RelayCalls } from "./relays.ts";
import type { SignerCalls } from "./signer.ts";
import type { SiteCalls } from "./sites.ts";

/** The calls that only the extension's own pages can make. Arguments and results are JSON. */
export interface DashboardTable {
  sites: SiteCalls;
  events: EventCalls;
  relays: RelayCalls;
  signer: SignerCalls;
  appData: AppDataCalls;
  mirrors: MirrorCalls;
  accounts: AccountCalls;
  broadcasts: BroadcastCalls;
  network: NetworkCalls;
}

/** Names a part of the table. When its data changes, open pages are notified and read it again. */
export type Topic = keyof DashboardTable;
