/** The globals that the docs' samples take for granted, and a record of what goes wrong. */
import { decrypt, encrypt, getConversationKey } from "nostr-tools/nip44";
import { finalizeEvent } from "nostr-tools/pure";

export const run = { faults: [] as string[], checks: [] };

console.error = (...parts) => run.faults.push(parts.join(" "));
window.addEventListener("error", ({ message }) => run.faults.push(message));
window.addEventListener("unhandledrejection", ({ reason }) => run.faults.push(String(reason)));

export function prepare(event, secretBytes: number[]) {
  const secret = Uint8Array.from(secretBytes);
  const nostr = {
    getPublicKey: async () => event.pubkey,
    signEvent: async (template) => finalizeEvent({ ...template }, secret),
    nip44: {
      encrypt: async (pubkey, text) => encrypt(text, getConversationKey(secret, pubkey)),
      decrypt: async (pubkey, text) => decrypt(text, getConversationKey(secret, pubkey)),
    },
  };
  Object.assign(window, { event, signedEvent: event, pubkey: event.pubkey, nostr, confirm: () => true });
}
