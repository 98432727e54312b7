/** Runs in the page's own world before its first script: sets `window.nostrdb` and answers the handshake. */
import icon from "../../extension/icons/icon.svg?raw";
import type { Announcement, NostrDB, SyncApi } from "../shared/api.ts";
import { createLink } from "./link.ts";
import { createStoreCalls } from "./store-calls.ts";
import { createSyncCalls } from "./sync-calls.ts";

/** A version 4 UUID. `crypto.randomUUID` is missing on plain http pages. */
function randomUuid(): string {
  return "xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx".replace(/[xy]/g, (place) => {
    const digit = crypto.getRandomValues(new Uint8Array(1))[0]! & 15;
    return (place === "x" ? digit : 8 + (digit & 3)).toString(16);
  });
}

const uuid = randomUuid();
const link = createLink(uuid);
const namespaces = new Map<string, SyncApi>();

const api: NostrDB = {
  ...createStoreCalls(link),
  ...createSyncCalls(link, null),
  namespace(name) {
    // Its calls reject with `InvalidNamespace`. Passed on as it is, a missing name would mean the site's own.
    if (typeof name !== "string") return createSyncCalls(link, false);
    if (!namespaces.has(name)) namespaces.set(name, createSyncCalls(link, name));
    return namespaces.get(name)!;
  },
};

// An element with the id "nostrdb" shows through the prototype, and is no provider.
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
