/** Calls on a remote signer (NIP-46). Each one ends: with a result, a refusal or a time-out. */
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
import type { Bunker } from "./key-safe.ts";

export interface BunkerServices extends ChannelServices {
  /** Tells the user of a page that the signer wants opened, or of its latest failure. null takes it back. */
  show(status: { authUrl?: string | null; error?: string | null }): void;
}

export interface BunkerClient {
  /** Rejects with a `BunkerFailure`. */
  call(method: string, params: string[], timeoutMs?: number): Promise<unknown>;
  /** Goes on over other relays, and sends the calls that wait again. */
  move(relays: string[]): void;
  /** Fails the calls that wait. */
  close: Teardown;
}

interface Waiting {
  answer(response: BunkerResponse): void;
  send(): void;
  fail(error: unknown): void;
}

const ANSWER_MS = 30_000;
/** For when a person has to approve on another screen. */
export const APPROVAL_MS = 120_000;
const IDLE_MS = 15_000;

export const NO_ANSWER =
  "The remote signer did not answer. Check that it is running. If it has moved to other relays, connect it again.";

const isWebAddress = (url: unknown): url is string =>
  typeof url === "string" && /^https?:\/\//i.test(url) && URL.canParse(url);

/** `onSilence` is told of each call whether it went unanswered. */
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

  function hangUp(): void {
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
      // After a failure the next call subscribes afresh, and does not wait for this subscription to be retried.
      if (unreachable) hangUp();
      else if (channel) stopIdling = clock.after(IDLE_MS, hangUp);
    });
  }

  return {
    call,
    move(moved) {
      relays = moved;
      hangUp();
      for (const { send } of waiting.values()) send();
    },
    close() {
      hangUp();
      for (const { fail } of waiting.values())
        fail(new BunkerFailure("Larder's key was locked or changed. Try again."));
    },
  };
}
