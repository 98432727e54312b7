/** Everything that reaches past this device, wired together. It is two thirds of the worker's code, and loads on demand. */
import type { Browser } from "webextension-polyfill";
import type { DashboardTable } from "../shared/dashboard/table.ts";
import type { Access } from "./access/access.ts";
import { createBadge, type BadgeServices } from "./badge.ts";
import { createOutbox } from "../engine/outbox/outbox.ts";
import type { Platform } from "../engine/platform/contract.ts";
import type { SyncServices } from "../engine/calls/sync-routes.ts";
import type { Signatures } from "../engine/protocol/signature.ts";
import type { Replication } from "../engine/replication/contract.ts";
import { createReplication } from "../engine/replication/replication.ts";
import { createRelays } from "../engine/relays/relays.ts";
import { createKeyring } from "../engine/signer/keyring.ts";
import type { EventStore } from "../engine/store/contract.ts";
import { createSync } from "../engine/sync/sync.ts";

export interface Core {
  browser: Browser;
  platform: Platform;
  signatures: Signatures;
  access: Access;
  store: EventStore;
  onChange: BadgeServices["onChange"];
}

export interface Services extends SyncServices {
  replication: Replication;
  table: DashboardTable;
  /** Picks up the background work that an earlier worker left. */
  resume(): void;
}

export function createServices({ browser, platform, signatures, access, store, onChange }: Core): Services {
  const { pool, relays } = createRelays({ platform, signatures });
  const keyring = createKeyring({ platform, signatures, pool, relays });
  const outbox = createOutbox({ platform, pool, relays, keyring });
  const sync = createSync({ platform, signatures, pool, relays, keyring, outbox });
  const replication = createReplication({ platform, signatures, pool, relays, keyring, outbox, store });
  const table: DashboardTable = {
    sites: access.dashboard,
    events: store.dashboard,
    relays: relays.dashboard,
    signer: keyring.dashboard,
    appData: sync.dashboard,
    mirrors: replication.dashboard,
  };
  const badge = createBadge({ table, onChange, action: browser.action, i18n: browser.i18n });
  return {
    sync,
    keyring,
    relays,
    replication,
    table,
    resume(): void {
      for (const service of [outbox, sync, replication, badge]) service.resume().catch(console.error);
    },
  };
}
