/** Exports the queued broadcasts for a backup, and queues them again from one. */
import type { NostrEvent } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import { isEphemeral } from "../../shared/kinds.ts";
import { isStoredRelayUrl } from "../../shared/relay-url.ts";
import { parseEvent } from "../protocol/event.ts";
import type { Pool } from "../relays/contract.ts";
import type { Broadcasts } from "./broadcasts.ts";
import type { PublishQueue, Records } from "./contract.ts";
import type { Scheduler } from "./scheduler.ts";

interface Entry {
  event: NostrEvent;
  toUserRelays: boolean;
  /** The other relays that still lack the event. */
  urls: string[];
}

interface DumpParts extends Pick<Broadcasts, "enqueue">, Pick<Pool, "verify"> {
  scheduler(): Promise<Scheduler>;
  records: Records;
}

const DUMP_VERSION = 1;
const PAGE_CHARS = 2 * 1024 * 1024;

const damaged = (): LarderError => new LarderError("InvalidArgument", "The unsent events in this backup are damaged.");

function parseEntry(candidate: unknown): Entry {
  const { event: raw, toUserRelays, urls } = Object(candidate) as Record<string, unknown>;
  const event = parseEvent(raw);
  const isUrl = (url: unknown): url is string => typeof url === "string" && isStoredRelayUrl(url);
  if (typeof event === "string" || typeof toUserRelays !== "boolean") throw damaged();
  if (!Array.isArray(urls) || !urls.every(isUrl) || (urls.length === 0 && !toUserRelays)) throw damaged();
  return { event, toUserRelays, urls };
}

function parsePage(text: string): Entry[] {
  let page: Record<string, unknown>;
  try {
    page = Object(JSON.parse(text)) as Record<string, unknown>;
  } catch {
    throw damaged();
  }
  if (typeof page.version === "number" && page.version > DUMP_VERSION)
    throw new LarderError("NewerVersion", "A newer Larder wrote this backup. Update Larder to restore it.");
  if (page.version !== DUMP_VERSION || !Array.isArray(page.broadcasts)) throw damaged();
  return page.broadcasts.map(parseEntry);
}

export function createBroadcastDump(parts: DumpParts): Pick<PublishQueue, "dumpBroadcasts" | "restoreBroadcasts"> {
  const { scheduler, records, enqueue, verify } = parts;
  return {
    async dumpBroadcasts(after = "0") {
      const jobs = [...(await scheduler()).jobs.values()]
        .filter(({ type, order }) => type === "broadcast" && order > Number(after))
        .sort((a, b) => a.order - b.order);
      const broadcasts: Entry[] = [];
      let [chars, next] = [0, null as string | null];
      for (const job of jobs) {
        const [event] = (await records.get<NostrEvent[]>(job.body)) ?? [];
        const urls = (job.targets ?? []).filter((url) => !job.done.includes(url));
        if (!event || isEphemeral(event.kind) || (job.urls !== null && urls.length === 0)) continue;
        broadcasts.push({ event, toUserRelays: job.urls === null, urls });
        if ((chars += JSON.stringify(broadcasts.at(-1)).length) < PAGE_CHARS || job === jobs.at(-1)) continue;
        next = String(job.order);
        break;
      }
      return { text: JSON.stringify({ version: DUMP_VERSION, broadcasts }), count: broadcasts.length, next };
    },
    async restoreBroadcasts(text) {
      const entries = parsePage(text);
      if ((await verify(entries.map(({ event }) => event))).includes(false)) throw damaged();
      await enqueue(
        entries.map(({ event, toUserRelays, urls }) => ({
          event,
          options: { toUserRelays, urls: urls.length > 0 ? urls : undefined },
        })),
      );
      return entries.length;
    },
  };
}
