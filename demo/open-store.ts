import { hexToBytes } from "@noble/hashes/utils.js";
import { decrypt, encrypt, getConversationKey } from "nostr-tools/nip44";
import { finalizeEvent, getPublicKey } from "nostr-tools/pure";
import { findProviders } from "../src/client/index.ts";
import { openLarder, type Signer } from "../src/embedded/index.ts";

/** What the demo's server generates for one run. */
export interface DemoSettings {
  relay: string;
  /** Secret keys, by the name of their test account. The extension has the first. */
  keys: Record<string, string>;
}

export interface User {
  name: string;
  pubkey: string;
  /** Stands in for `window.nostr`, so that the demo needs no signer extension. A real app never holds its user's key. */
  signer: Signer;
}

function userOf(name: string, key: string): User {
  const secret = hexToBytes(key);
  const pubkey = getPublicKey(secret);
  const signer: Signer = {
    getPublicKey: () => pubkey,
    signEvent: (template) => finalizeEvent(template, secret),
    nip44: {
      encrypt: (to, text) => encrypt(text, getConversationKey(secret, to)),
      decrypt: (from, text) => decrypt(text, getConversationKey(secret, from)),
    },
  };
  return { name, pubkey, signer };
}

const { relay, keys } = (await (await fetch("/settings.json")).json()) as DemoSettings;
export const users = Object.entries(keys).map(([name, key]) => userOf(name, key));

export const hasExtension = findProviders().some(({ name }) => name === "Larder");
/** With neither a signer nor a guest, sync goes to the extension, which has its own key and relays. */
export const syncsInExtension = hasExtension && location.search === "?sync=extension";

/** Larder does not remember who was logged in, since it cannot keep a signer. The app does. */
const REMEMBERED = "demo user";
let user = users.find(({ pubkey }) => pubkey === localStorage.getItem(REMEMBERED));

export const db = openLarder(syncsInExtension ? {} : { signer: user?.signer, guest: true, relays: [relay] });

db.onAccountChange(({ pubkey }) => {
  user = users.find((other) => other.pubkey === pubkey);
  if (pubkey) localStorage.setItem(REMEMBERED, pubkey);
  else localStorage.removeItem(REMEMBERED);
});

export const currentUser = (): User | undefined => user;
