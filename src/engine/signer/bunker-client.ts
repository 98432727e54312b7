/** An RPC client for a remote signer (NIP-46). Every call ends with a result, a refusal or a timeout. */
import type { Teardown } from "../platform/contract.ts";
import {
  BunkerFailure,
  openChannel,
  quoted,
  randomToken,
  type BunkerResponse,
  type Channel,
  type ChannelServices,
} from "./bunker-channel.ts";
import type { Bunker } from "./key-store.ts";

export interface BunkerServices extends ChannelServices {
  /** Shows the user a page that the signer wants opened, or the signer's latest failure. A null value clears it. */
  show(status: { authUrl?: string | null; error?: string | null }): void;
}

export interface BunkerClient {
  /** Rejects with a `BunkerFailure`. */
  call(method: string, params: string[], timeoutMs?: number): Promise<unknown>;
  /** Switches to other relays, and resends the pending calls there. */
  move(relays: string[]): void;
  /** Closes the channel and rejects the pending calls. */
  close: Teardown;
}

interface Waiting {
  answer(response: BunkerResponse): void;
  send(): void;
  fail(error: unknown): void;
}

const ANSWER_MS = 30_000;
/** The timeout for a call that a person has to approve on another screen. */
export const APPROVAL_MS = 120_000;
const IDLE_MS = 15_000;

export const NO_ANSWER =
  "The remote signer did not answer. Check that it is running. If it has moved to other relays, connect it again.";

const isWebAddress = (url: unknown): url is string =>
  typeof url === "string" && /^https?:\/\//i.test(url) && URL.canParse(url);

/** `onSilence` is called with true when a call times out, and with false when the signer answers. */
export function createBunkerClient(
  services: BunkerServices,
  secret: Uint8Array,
  { pubkey, relays }: Bunker,
  onSilence?: (silent: boolean) => void,
): BunkerClient {
  const { clock, stayAwake } = services.platform;
  const waiting = new Map<unknown, Waiting>();
  let channel: Channel | undefined;
  let stopIdling: Teardown | undefined;

  function closeChannel(): void {
    stopIdling?.();
    channel?.close();
    channel = undefined;
  }

  function call(method: string, params: string[], timeoutMs = ANSWER_MS): Promise<unknown> {
    stopIdling?.();
    const id = randomToken();
    const sending = new AbortController();
    const release = stayAwake();
    let stopTimer: Teardown | undefined;
    let askedUser = false;
    let unreachable = false;

    return new Promise((resolve, reject) => {
      function allow(ms: number): void {
        stopTimer?.();
        stopTimer = clock.after(ms, () => {
          onSilence?.(true);
          reject(new BunkerFailure(NO_ANSWER));
        });
      }
      function answer({ result, error }: BunkerResponse): void {
        onSilence?.(false);
        if (result !== "auth_url") {
          if (error) reject(new BunkerFailure(`The remote signer refused: ${quoted(error)}.`));
          else resolve(result);
        } else if (!askedUser && isWebAddress(error)) {
          askedUser = true;
          allow(APPROVAL_MS);
          services.show({ authUrl: error });
        }
      }
      function send(): void {
        const used = (channel ??= openChannel(services, secret, { pubkey, relays }, (said) =>
          waiting.get(said.id)?.answer(said),
        ));
        allow(askedUser ? APPROVAL_MS : timeoutMs);
        used.send(pubkey, { id, method, params }, sending.signal).catch((error: unknown) => {
          if (used !== channel) return;
          unreachable = true;
          reject(error);
        });
      }
      waiting.set(id, { answer, send, fail: reject });
      send();
    }).finally(() => {
      waiting.delete(id);
      sending.abort();
      stopTimer?.();
      release();
      if (askedUser) services.show({ authUrl: null });
      if (waiting.size > 0) return;
      // After a failure the channel is closed, so the next call opens a new subscription instead of waiting for a
      // retry.
      if (unreachable) closeChannel();
      else if (channel) stopIdling = clock.after(IDLE_MS, closeChannel);
    });
  }

  return {
    call,
    move(moved) {
      relays = moved;
      closeChannel();
      for (const { send } of waiting.values()) send();
    },
    close() {
      closeChannel();
      for (const { fail } of waiting.values())
        fail(new BunkerFailure("Larder's key was locked or changed. Try again."));
    },
  };
}
