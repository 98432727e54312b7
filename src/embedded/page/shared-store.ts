/** The extension's store, as a page that called `openLarder` uses it. The extension may be of any release. */
import { PERSONAL_KINDS } from "../../engine/protocol/personal.ts";
import { streamOf } from "../../inpage/stream.ts";
import type { EventStoreApi, LoadOptions, NetworkOptions, NostrDB, NostrEvent } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import { standIns } from "./extension.ts";
import { handOver, keepsApart } from "./hand-over.ts";
import { HANDED_OVER, readNote, writeNote } from "./site-notes.ts";
import { within } from "./timing.ts";

/** How long a page's first calls wait for the hand-over, which brings the newest events first. */
const HAND_OVER_WAIT_MS = 2000;

/** Gives up the site's personal and unpublished events. Other sites that hold the same events keep them. */
export async function eraseShared(extension: NostrDB): Promise<void> {
  if (!keepsApart(extension)) return;
  await extension.discardUnpublished((await extension.unpublished()).map(({ event }) => event.id));
  for (;;) {
    const personal = await extension.query({ kinds: [...PERSONAL_KINDS], limit: 100 });
    if (personal.length === 0 || (await extension.remove({ ids: personal.map(({ id }) => id) })) === 0) return;
  }
}

async function hasOwnStore(): Promise<boolean> {
  const databases = await indexedDB.databases?.();
  return databases?.some(({ name }) => name === "larder-events") ?? true;
}

export interface SharedStoreParts {
  extension: NostrDB;
  own: NostrDB;
  /** The app has its own relays, so the site's engine does the networking and its events then move to the extension. */
  usesOwnRelays(): boolean;
  /** False once the page has switched to an account that may not use the extension's store. */
  isInUse(): boolean;
}

/** Starts the hand-over. The first calls wait for `ready`. */
export function openSharedStore(parts: SharedStoreParts): { store: EventStoreApi; ready: Promise<unknown> } {
  const { extension, own, usesOwnRelays, isInUse } = parts;
  const move = (events?: NostrEvent[]): Promise<void> => handOver(own, extension, isInUse, events);
  const wasHandedOver = readNote(HANDED_OVER);
  // A tab that was open before the Allow may have stored more, so every page looks. After a failure the next page goes on.
  const handing = hasOwnStore()
    .then(async (has) => {
      if (!has) return;
      await move();
      writeNote(HANDED_OVER, "1");
    })
    .catch(() => {});
  /** An extension without `listen` would ignore the network options. */
  const staysInSite = (options: unknown): boolean =>
    usesOwnRelays() || (!extension.listen && Object.keys(Object(options)).length > 0);

  const store: EventStoreApi = {
    ...standIns,
    ...extension,
    async discardUnpublished(ids) {
      // A broadcast through the site's engine is in both stores, and in that engine's publish queue.
      const discarded = usesOwnRelays() ? await own.discardUnpublished(ids) : 0;
      return Math.max(discarded, (await extension.discardUnpublished?.(ids)) ?? 0);
    },
    async remove(filters) {
      // Otherwise the hand-over would bring them back.
      await handing;
      return extension.remove(filters);
    },
    async load(filters, options?: LoadOptions) {
      if (!staysInSite(options)) return extension.load(filters, options);
      await move(await own.load(filters, options));
      return extension.query(filters);
    },
    async broadcast(event, options?: NetworkOptions) {
      if (!staysInSite(options)) return extension.broadcast(event, options);
      // The shared store may know of a newer version or a deletion. That of 1.0.0 would show the event to every site.
      const [result] = keepsApart(extension) ? await extension.addMany([event], { unpublished: true }) : [];
      if (result?.ok === false) throw new LarderError("InvalidEvent", `The event was not sent (${result.reason}).`);
      const delivery = await own.broadcast(event, options);
      await move([event]);
      return delivery;
    },
    listen(filters, options) {
      if (extension.listen && !usesOwnRelays()) return extension.listen(filters, options);
      const arrivals = own.changes(filters, options);
      const states = own.listen(filters, options);
      void (async () => {
        for await (const { added } of arrivals) await move(added);
      })().catch(() => {});
      return streamOf({
        async next() {
          const step = await states.next().catch((error: Error) => arrivals.throw(error) as never);
          // `complete` promises that the events can be read.
          if (step.value?.complete) await move(await own.query(filters));
          return step;
        },
        return: () => arrivals.return().then(() => states.return()),
        throw: (error) => arrivals.return().then(() => states.throw(error)),
      });
    },
  };
  return { store, ready: wasHandedOver ? Promise.resolve() : within(HAND_OVER_WAIT_MS, handing) };
}
