/** The extension's store, as a page that called `openLarder` uses it. The extension may be of any release. */
import { findProviders } from "../../client/discovery.ts";
import type { EventStoreApi, NostrDB } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import { handOver, keepsApart } from "./hand-over.ts";

/** Set once the site's own store has been handed over, so that later pages need not wait to learn that it is empty. */
const HANDED_OVER = "larder:handed-over";
/** How long a page's first calls wait for the hand-over, which brings the newest events first. */
const HAND_OVER_WAIT_MS = 2000;

export const findExtension = (): NostrDB | undefined =>
  findProviders().find(({ announced, name }) => announced && name === "Larder")?.api;

/** Some browsers' settings make `localStorage` throw. */
function note(use: (storage: Storage) => unknown): unknown {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}

export const noteOwnStoreInUse = (): unknown => note((storage) => storage.removeItem(HANDED_OVER));

/** Larder 1.0.0 has no `requestAccess`, and asks at the first read. */
export async function askForStore(extension: NostrDB): Promise<"allowed" | "blocked"> {
  if (extension.requestAccess) return extension.requestAccess();
  await extension.count({ ids: [] });
  return (await extension.access()) === "allowed" ? "allowed" : "blocked";
}

async function hasOwnStore(): Promise<boolean> {
  const databases = await indexedDB.databases?.();
  return databases?.some(({ name }) => name === "larder-events") ?? true;
}

/** `usesOwnRelays` sends `load` and `broadcast` through the site's engine, from which their events then move on. */
export async function sharedStore(extension: NostrDB, own: NostrDB, usesOwnRelays: boolean): Promise<EventStoreApi> {
  const wasHandedOver = note((storage) => storage.getItem(HANDED_OVER));
  // A tab that was open before the Allow may have stored more, so it is always looked for. If it fails, the next page goes on.
  const handing = hasOwnStore()
    .then(async (has) => {
      if (!has) return;
      await handOver(own, extension);
      note((storage) => storage.setItem(HANDED_OVER, "1"));
    })
    .catch(() => {});
  if (!wasHandedOver) await Promise.race([handing, new Promise((done) => setTimeout(done, HAND_OVER_WAIT_MS))]);

  const store: EventStoreApi = {
    ...extension,
    sources: extension.sources ?? (async (ids) => ids.map(() => ({ relays: [], seenAt: null }))),
    unpublished: extension.unpublished ?? (async () => []),
    discardUnpublished: extension.discardUnpublished ?? (async () => 0),
    async remove(filters) {
      // Or the hand-over would bring them back.
      await handing;
      return extension.remove(filters);
    },
  };
  if (!usesOwnRelays) return store;
  return {
    ...store,
    async load(filters) {
      await handOver(own, extension, await own.load(filters));
      return extension.query(filters);
    },
    async broadcast(event) {
      // The shared store may know of a newer version or a deletion. That of 1.0.0 would show the event to every site.
      const [result] = keepsApart(extension) ? await extension.addMany([event], { unpublished: true }) : [];
      if (result?.ok === false) throw new LarderError("InvalidEvent", `The event was not sent (${result.reason}).`);
      const delivery = await own.broadcast(event);
      await handOver(own, extension, [event]);
      return delivery;
    },
  };
}
