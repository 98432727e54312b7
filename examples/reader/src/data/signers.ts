/** The signers that a visitor can log in with: their NIP-07 extension, and the seeded network's demo accounts. */
import type { NostrEvent } from "nostr-larder";
import type { Signer } from "nostr-larder/embedded";
import { decrypt, encrypt, getConversationKey } from "nostr-tools/nip44";
import { finalizeEvent, getPublicKey } from "nostr-tools/pure";
import { hexToBytes } from "nostr-tools/utils";

export const EXTENSION = "extension";

/** Secret keys are taken from the address only on loopback, where `npm run reader` puts throwaway ones. */
const demoSecrets = location.hostname === "127.0.0.1" ? new URLSearchParams(location.search).getAll("demo") : [];

function demoSigner(secret: Uint8Array): [string, Signer] {
  const pubkey = getPublicKey(secret);
  return [
    pubkey,
    {
      getPublicKey: () => pubkey,
      signEvent: (template): NostrEvent => finalizeEvent({ ...template }, secret),
      nip44: {
        encrypt: (peer, text) => encrypt(text, getConversationKey(secret, peer)),
        decrypt: (peer, text) => decrypt(text, getConversationKey(secret, peer)),
      },
    },
  ];
}

/** By public key. */
export const demoSigners = new Map(demoSecrets.map((hex) => demoSigner(hexToBytes(hex))));

/** `choice` is `EXTENSION` or a demo account's public key. An extension may inject its signer late. */
export const signerFor = (choice: string): Signer | undefined =>
  choice === EXTENSION ? (window as { nostr?: Signer }).nostr : demoSigners.get(choice);
