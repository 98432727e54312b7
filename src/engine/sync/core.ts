import type { Platform } from "../platform/contract.ts";
import type { Signatures } from "../protocol/signature.ts";
import type { VersionPublishQueue } from "../publish-queue/contract.ts";
import type { Pool, RelayList } from "../relays/contract.ts";
import type { SyncKeyring } from "./contract.ts";
import type { Items } from "./items/items.ts";
import type { KnownNames } from "./items/known-names.ts";
import type { Plaintexts } from "./items/plaintexts.ts";
import type { RelayViews } from "./items/relay-views.ts";
import type { Keys } from "./keys.ts";

/** The services that sync is built on. */
export interface Services {
  platform: Platform;
  signatures: Signatures;
  pool: Pool;
  relays: RelayList;
  keyring: SyncKeyring;
  publishQueue: VersionPublishQueue;
}

/** What the parts of sync share. Its `relays` gives no relay for a guest's key. */
export interface Core extends Services {
  items: Items;
  names: KnownNames;
  plaintexts: Plaintexts;
  keys: Keys;
  views: RelayViews;
  deviceId(pubkey: string | null): Promise<string>;
  /** Whether the key is a guest's, whose data stays on this device. */
  isGuest(pubkey: string): Promise<boolean>;
  /** Whether the key has no relay, so that this device's copy is all that there is for now. */
  hasNoRelay(pubkey: string): Promise<boolean>;
}
