import type { VersionPublishQueue } from "../publish-queue/contract.ts";
import type { Platform } from "../platform/contract.ts";
import type { Signatures } from "../protocol/signature.ts";
import type { Pool, RelayList } from "../relays/contract.ts";
import type { Keyring } from "../signer/contract.ts";
import type { Items } from "./items/items.ts";
import type { Keys } from "./keys.ts";
import type { Plaintexts } from "./items/plaintexts.ts";
import type { RelayViews } from "./read/relay-views.ts";

/** The services that sync is built on. */
export interface Services {
  platform: Platform;
  signatures: Signatures;
  pool: Pool;
  relays: RelayList;
  keyring: Keyring;
  publishQueue: VersionPublishQueue;
}

/** What the parts of sync share. */
export interface Core extends Services {
  items: Items;
  plaintexts: Plaintexts;
  keys: Keys;
  views: RelayViews;
  deviceId(pubkey: string | null): Promise<string>;
}
