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

/** The part of the table whose answers have changed. Open pages read it again. */
export type Topic = keyof DashboardTable;
