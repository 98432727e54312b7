/**
 * Sends every stored event to the archive relay, in order of arrival. The publish queue holds only one batch at a time,
 * so a long outage does not build up a second copy of the store. A cursor marks the remaining events, which are
 * protected from eviction until they have been sent.
 */
import type { MirrorCalls } from "../../../shared/dashboard/mirrors.ts";
import { parseRelayUrl } from "../../../shared/pasted/relays.ts";
import { createSerial } from "../../platform/serial.ts";
import { parseFilter } from "../../protocol/filter.ts";
import { eventOf } from "../../protocol/packed.ts";
import { isOutdated, isTemporary } from "../../relays/messages/reasons.ts";
import type { Services } from "../services.ts";
import { archiveSetting } from "./setting.ts";

export interface Forwarding {
  url(): Promise<string | undefined>;
  resume(): Promise<void>;
  dashboard: Pick<MirrorCalls, "archive" | "setArchive">;
}

const BATCH_EVENTS = 500;
const EVERYTHING = [parseFilter({})];

export function createForwarding({ platform, store, publishQueue, pool, relays }: Services): Forwarding {
  const setting = archiveSetting(platform);
  const serial = createSerial();
  let isDue = false;

  async function forwardBatch(): Promise<void> {
    isDue = false;
    const archive = await setting.get();
    if (!archive) return;
    platform.notify("mirrors");
    const { url } = archive;
    if ((await publishQueue.queue(url)).unsent.length > 0) return;
    const { events, through } = await store.arrivals(EVERYTHING, archive.through, BATCH_EVENTS);
    if (through === archive.through) return;
    if (events.length > 0) await publishQueue.forward(url, events.map(eventOf));
    // A cursor past the store's end means that the store was wiped, and all that it holds is new.
    await setting.update(() => ({
      ...archive,
      from: archive.through,
      through: through < archive.through ? 0 : through,
    }));
    forwardSoon();
  }

  function forwardSoon(): void {
    if (isDue) return;
    isDue = true;
    serial(forwardBatch).finally(platform.stayAwake()).catch(console.error);
  }

  async function choose(url: string | null): Promise<void> {
    const before = await setting.get();
    if (before && before.url !== url) await publishQueue.cancel(before.url);
    const from = before?.url === url ? (before.refusal?.from ?? before.through) : 0;
    await setting.update(() => (url === null ? null : { url, from, through: from }));
  }

  async function recordRefusal(url: string, reason: string): Promise<void> {
    const archive = await setting.get();
    if (archive?.url !== url || archive.refusal || isOutdated(reason)) return;
    await setting.update(() => ({ ...archive, refusal: { reason, from: archive.from } }));
    platform.notify("mirrors");
  }

  pool.onRefused((url, reason) => void serial(() => recordRefusal(url, reason)).catch(console.error));
  store.onStored(forwardSoon);
  publishQueue.onDrained(forwardSoon);
  store.protect(async () => {
    const archive = await setting.get();
    return archive ? { after: archive.through, ids: (await publishQueue.queue(archive.url)).unsent } : {};
  });

  return {
    url: async () => (await setting.get())?.url,
    resume: () => serial(forwardBatch),
    dashboard: {
      archive: () =>
        serial(async () => {
          const archive = await setting.get();
          if (!archive) return null;
          const { url, through, refusal } = archive;
          const [{ unsent, error }, later] = await Promise.all([publishQueue.queue(url), store.countAfter(through)]);
          const delay = error !== null && isTemporary(error) ? error : null;
          return {
            url,
            behind: unsent.length + later,
            error: (await pool.fault(url)) ?? delay ?? refusal?.reason ?? null,
          };
        }),
      async setArchive(typed) {
        const url = typed === null ? null : parseRelayUrl(typed);
        await serial(() => choose(url));
        // The publish queue treats a retry as a recovery of the relay, and sends at once.
        if (url !== null) await relays.dashboard.retry(url);
        platform.notify("mirrors");
        forwardSoon();
      },
    },
  };
}
