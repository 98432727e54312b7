/**
 * Runs in the page's main world before its first script. It sets `window.nostrdb` and answers the discovery handshake.
 */
import icon from "../../extension/icons/icon.svg?raw";
import type { Announcement } from "../shared/api.ts";
import { bridgeTransport } from "./bridge-transport.ts";
import { createProvider } from "./create-provider.ts";

/** A version 4 UUID. `crypto.randomUUID` is missing on plain http pages. */
function randomUuid(): string {
  return "xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx".replace(/[xy]/g, (place) => {
    const digit = crypto.getRandomValues(new Uint8Array(1))[0]! & 15;
    return (place === "x" ? digit : 8 + (digit & 3)).toString(16);
  });
}

const uuid = randomUuid();
const api = createProvider(bridgeTransport(uuid));

// An element with the id "nostrdb" also appears as `window.nostrdb`, but through the prototype, so it does not count.
if (!Object.hasOwn(window, "nostrdb")) {
  Object.defineProperty(window, "nostrdb", { value: api, writable: true, configurable: true, enumerable: true });
}

const detail: Announcement = Object.freeze({
  nip: "DB",
  uuid,
  name: "Larder",
  description: "A shared store of verified Nostr events, and encrypted app data that follows you between devices.",
  icon: `data:image/svg+xml;base64,${btoa(icon)}`,
  api,
});

for (const prefix of ["nip", "nip123"]) {
  const announce = (): boolean => window.dispatchEvent(new CustomEvent(`${prefix}:announceAPI`, { detail }));
  window.addEventListener(`${prefix}:requestAPI`, announce);
  if (prefix === "nip") announce();
}
