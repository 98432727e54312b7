import type { PublishQueue, VersionPublishQueue } from "../publish-queue/contract.ts";
import type { Platform } from "../platform/contract.ts";
import type { Signatures } from "../protocol/signature.ts";
import type { Keyring } from "../signer/contract.ts";
import type { EventStore } from "../store/contract.ts";
import type { RelayList, StorePool } from "../relays/contract.ts";
import type { AddressRule } from "./contract.ts";

/** What the parts of replication are built on. */
export interface Services {
  platform: Platform;
  signatures: Signatures;
  pool: StorePool;
  relays: RelayList;
  keyring: Keyring;
  publishQueue: PublishQueue & Pick<VersionPublishQueue, "jobs">;
  store: EventStore;
  /** By default only public `wss://` addresses are allowed. */
  addresses?: AddressRule;
  /** The user's public keys besides the keyring's. Their lists of blocked relays are honoured. */
  accounts?(): Promise<string[]>;
}
