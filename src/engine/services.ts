/**
 * Creates and connects the services that use the network. They are two thirds of the engine's code, so import this file
 * on demand.
 */
import type { PublishQueue, VersionPublishQueue } from "./publish-queue/contract.ts";
import { createPublishQueue } from "./publish-queue/publish-queue.ts";
import type { Platform } from "./platform/contract.ts";
import type { Signatures } from "./protocol/signature.ts";
import type { RelayList, StorePool } from "./relays/contract.ts";
import { createRelays } from "./relays/relays.ts";
import type { AddressRule, Replication } from "./replication/contract.ts";
import { createReplication } from "./replication/replication.ts";
import { PUBLIC_ONLY } from "./replication/routing/addresses.ts";
import type { Keyring } from "./signer/contract.ts";
import type { EventStore } from "./store/contract.ts";
import type { SyncService } from "./sync/contract.ts";
import { createSync } from "./sync/sync.ts";

export interface Core {
  platform: Platform;
  signatures: Signatures;
  store: EventStore;
  /** By default, addresses from sites and events must be public and `wss://`. */
  addresses?: AddressRule;
  /** The user's public keys besides the keyring's. Their lists of blocked relays are honoured. */
  accounts?(): Promise<string[]>;
}

export interface KeyringParts {
  platform: Platform;
  signatures: Signatures;
  pool: StorePool;
  relays: RelayList;
}

export interface Services<HostKeyring extends Keyring = Keyring> {
  sync: SyncService;
  keyring: HostKeyring;
  relays: RelayList;
  replication: Replication;
  publishQueue: PublishQueue & VersionPublishQueue;
  addresses: AddressRule;
  /** Resumes the background work that an earlier engine left unfinished. */
  resume(): void;
}

export function createServices<HostKeyring extends Keyring>(
  { platform, signatures, store, addresses = PUBLIC_ONLY, accounts }: Core,
  createKeyring: (parts: KeyringParts) => HostKeyring,
): Services<HostKeyring> {
  const { pool, relays } = createRelays({ platform, signatures });
  const keyring = createKeyring({ platform, signatures, pool, relays });
  const publishQueue = createPublishQueue({ platform, pool, relays, keyring });
  const sync = createSync({ platform, signatures, pool, relays, keyring, publishQueue });
  const replication = createReplication({
    platform,
    signatures,
    pool,
    relays,
    keyring,
    publishQueue,
    store,
    addresses,
    accounts,
  });
  return {
    sync,
    keyring,
    relays,
    replication,
    publishQueue,
    addresses,
    resume(): void {
      for (const service of [publishQueue, sync, replication]) service.resume().catch(console.error);
    },
  };
}
