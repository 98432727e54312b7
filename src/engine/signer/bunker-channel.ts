/** NIP-46's transport: encrypted requests and responses between Larder's own key and a remote signer, over relays. */
import { bytesToHex, randomBytes } from "@noble/hashes/utils.js";
import { decrypt, encrypt, getConversationKey } from "nostr-tools/nip44";
import type { NostrEvent } from "../../shared/api.ts";
import type { Platform, Teardown } from "../platform/contract.ts";
import { isAuthentic } from "../protocol/authenticity.ts";
import type { Signatures } from "../protocol/signature.ts";
import type { Identity, Pool } from "../relays/contract.ts";
import { signWith } from "../protocol/local-signer.ts";
import { pubkeyOf } from "./secret-key.ts";

export interface ChannelServices {
  platform: Platform;
  signatures: Signatures;
  pool: Pool;
}

export interface BunkerResponse {
  from: string;
  id: unknown;
  result: unknown;
  error: unknown;
}

export interface Channel {
  /** Resolves once a relay has accepted the request, and rejects with a `BunkerFailure` if none does. */
  send(to: string, request: object, signal: AbortSignal): Promise<void>;
  close: Teardown;
}

/** The remote signer gave no usable answer. The message is meant for the user. */
export class BunkerFailure extends Error {}

const KIND = 24133;

export const randomToken = (): string => bytesToHex(randomBytes(16));

/** Quotes text from a signer or a relay, truncated to fit in a message. */
export const quoted = (words: unknown): string => JSON.stringify(words).slice(0, 200);

/** Subscribes on the relays until it is closed. It listens to one signer, or to any if `pubkey` is undefined. */
export function openChannel(
  { platform, signatures, pool }: ChannelServices,
  secret: Uint8Array,
  { pubkey: from, relays }: { pubkey?: string; relays: string[] },
  receive: (response: BunkerResponse) => void,
): Channel {
  const identity: Identity = { pubkey: pubkeyOf(secret), sign: async (template) => signWith(secret, template) };
  const known = from === undefined ? undefined : getConversationKey(secret, from);
  const keyWith = (peer: string): Uint8Array => known ?? getConversationKey(secret, peer);

  async function read(event: NostrEvent): Promise<void> {
    if (!(await isAuthentic(event, signatures))) return;
    let message: Partial<BunkerResponse>;
    try {
      message = { ...JSON.parse(decrypt(event.content, keyWith(event.pubkey))) };
    } catch {
      // Anyone can address an event to this key.
      return;
    }
    receive({ from: event.pubkey, id: message.id, result: message.result, error: message.error });
  }

  // The filter has no `since`, because the signer's clock may differ from ours. The limit keeps out old responses that
  // a relay has stored.
  const filter = { kinds: [KIND], "#p": [identity.pubkey], limit: 1, ...(from && { authors: [from] }) };
  const links = relays.map((url) => {
    let settle!: (failure?: string) => void;
    const link = { url, listening: new Promise<string | undefined>((resolve) => (settle = resolve)) };
    function become(failure?: string): void {
      settle(failure);
      link.listening = Promise.resolve(failure);
    }
    const event = (received: NostrEvent): void => void read(received).catch(console.error);
    const stop = pool.subscribe(url, [filter], { event, caughtUp: () => become(), lost: become }, { identity });
    return Object.assign(link, { stop });
  });

  return {
    async send(to, request, signal) {
      const event = signWith(secret, {
        kind: KIND,
        created_at: Math.floor(platform.clock.now() / 1000),
        tags: [["p", to]],
        content: encrypt(JSON.stringify(request), keyWith(to)),
      });
      const reasons: string[] = [];
      // Relays need not store responses, so a request is sent to a relay only once the subscription there is open.
      const attempts = links.map(async ({ url, listening }) => {
        let reason = await listening;
        if (reason === undefined) {
          const result = await pool.publish(url, event, { identity, signal });
          if (result.outcome === "accepted") return;
          reason = result.reason;
        }
        reasons.push(`${url}: ${quoted(reason)}`);
        throw new BunkerFailure(reason);
      });
      await Promise.any(attempts).catch(() => {
        throw new BunkerFailure(`No relay of the remote signer accepted the request (${reasons[0]}). Try again.`);
      });
    },
    close: () => links.forEach(({ stop }) => stop()),
  };
}
