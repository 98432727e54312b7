import { hexToBytes } from "@noble/hashes/utils.js";
import { decrypt, encrypt, getConversationKey } from "nostr-tools/nip44";
import { finalizeEvent, getPublicKey } from "nostr-tools/pure";
import { findProviders } from "../src/client/index.ts";
import { openLarder, type Larder, type Signer } from "../src/embedded/index.ts";

/** What the demo's server makes up for one run. */
export interface DemoSettings {
  relay: string;
  key: string;
}

/** Stands in for `window.nostr`, so that the demo needs no signer extension. A real app never holds its user's key. */
function signerOf(key: string): Signer {
  const secret = hexToBytes(key);
  return {
    getPublicKey: () => getPublicKey(secret),
    signEvent: (template) => finalizeEvent(template, secret),
    nip44: {
      encrypt: (to, text) => encrypt(text, getConversationKey(secret, to)),
      decrypt: (from, text) => decrypt(text, getConversationKey(secret, from)),
    },
  };
}

export const hasExtension = findProviders().some(({ name }) => name === "Larder");

/** With no signer, sync goes to the extension, which has the key and the relay. */
export async function openStore(): Promise<Larder> {
  if (hasExtension) return openLarder();
  const { relay, key } = (await (await fetch("/settings.json")).json()) as DemoSettings;
  return openLarder({ signer: signerOf(key), relays: [relay] });
}
