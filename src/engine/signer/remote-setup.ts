/** The dashboard's calls for remote signers: connecting, the pending offer, and the status to show the user. */
import type { KeyChange, SignerCalls, SignerState } from "../../shared/dashboard/signer.ts";
import { LarderError, reportOf } from "../../shared/errors.ts";
import type { RelayList } from "../relays/contract.ts";
import { BunkerFailure, type ChannelServices } from "./bunker-channel.ts";
import { NO_ANSWER, type BunkerServices } from "./bunker-client.ts";
import { connectBunker, makeOffer, parseBunkerAddress, type Connected, type Offer } from "./bunker-handshake.ts";
import type { KeyMetadata, UnlockedKey } from "./key-store.ts";

type RemoteStatus = Pick<SignerState, "offer" | "authUrl" | "error">;

export interface KeyChanges {
  /** Rejects with `UnsentWrites` if the key may not be changed now. */
  check(options: KeyChange): Promise<void>;
  replace(key: UnlockedKey, options: KeyChange): Promise<void>;
  /** Records what a remote signer did after its key was set. */
  amend(pubkey: string, metadata: Partial<KeyMetadata>): Promise<void>;
}

export interface RemoteSetup {
  services: BunkerServices;
  status(): RemoteStatus;
  /** Abandons a pending offer or connection, so that a late answer cannot replace a key that was chosen since. */
  reset(): void;
  calls: Pick<SignerCalls, "connect" | "offer" | "cancelOffer">;
}

export function createRemoteSetup(base: ChannelServices, relays: RelayList, keys: KeyChanges): RemoteSetup {
  let status: RemoteStatus = { offer: null, authUrl: null, error: null };
  let underWay: Partial<Offer> | undefined;

  function show(change: Partial<RemoteStatus>): void {
    const before = JSON.stringify(status);
    status = { ...status, ...change };
    if (JSON.stringify(status) !== before) base.platform.notify("signer");
  }
  const services = { ...base, show };

  function reset(): void {
    underWay?.cancel?.();
    underWay = undefined;
    show({ offer: null, authUrl: null, error: null });
  }

  /**
   * Handles a late answer to `switch_relays`. If none comes, it pings the signer to see whether it is still reachable.
   */
  async function followSwitch({ key: { account }, client, lateSwitch }: Connected): Promise<void> {
    if (!lateSwitch || account.type !== "remote") return;
    const following = (underWay = { cancel: client.close });
    const moved = await lateSwitch;
    const isUnanswered = (error: Error): boolean => error.message === NO_ANSWER;
    const silent = !moved && underWay === following && (await client.call("ping", []).then(() => false, isUnanswered));
    if (underWay !== following) return;
    const where = moved?.length ? { account: { ...account, bunker: { ...account.bunker, relays: moved } } } : {};
    await keys.amend(account.pubkey, { ...where, silent });
    if (moved?.length) show({ error: null });
  }

  /** Sets the key, unless the attempt was abandoned in the meantime. */
  async function adopt(attempt: object, connected: Connected, options: KeyChange): Promise<void> {
    try {
      if (underWay !== attempt)
        throw new LarderError("SigningFailed", "Connecting to the remote signer was cancelled.");
      await keys.replace(connected.key, options);
    } catch (error) {
      connected.client.close();
      throw error;
    }
    void followSwitch(connected).catch(console.error).finally(connected.client.close);
  }

  async function awaitOffer(offer: Offer, options: KeyChange): Promise<void> {
    try {
      const connected = await offer.taken;
      if (connected) await adopt(offer, connected, options);
    } catch (error) {
      if (underWay !== offer) return;
      show({ offer: null, error: error instanceof BunkerFailure ? error.message : reportOf(error).message });
    }
  }

  const calls: RemoteSetup["calls"] = {
    async connect(typed, options) {
      const address = parseBunkerAddress(typed);
      // Unsent writes are also checked before connecting, because an address is often valid for only one connection.
      await keys.check(options);
      reset();
      const attempt = (underWay = {});
      const connected = await connectBunker(services, address).catch((error: unknown) => {
        throw error instanceof BunkerFailure ? new LarderError("SigningFailed", error.message) : error;
      });
      await adopt(attempt, connected, options);
    },
    async offer(options) {
      await keys.check(options);
      const urls = await relays.urls();
      if (urls.length === 0) throw new LarderError("InvalidRelay", "Add a relay first: the signer answers through it.");
      reset();
      const offer = (underWay = makeOffer(services, urls));
      show({ offer: offer.address });
      void awaitOffer(offer, options);
      return offer.address;
    },
    cancelOffer: async () => reset(),
  };

  return { services, status: () => status, reset, calls };
}
