/** Checks what one relay showed of one item, fetches the chunks of what is new, and adopts what is whole. */
import type { NostrEvent } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import { newestFirst } from "../protocol/event.ts";
import { isAuthentic } from "../protocol/signature.ts";
import type { Signer } from "../signer/contract.ts";
import { adopt } from "./adopt.ts";
import type { Core } from "./core.ts";
import type { Trouble } from "./relay-views.ts";
import { isNews } from "./item.ts";
import { APP_DATA, isPast, readHead, type Address, type Head } from "./wire/format.ts";

export interface Taken {
  /** The versions that the relay has, as far as one can tell. */
  held: Set<string>;
  troubles: Trouble[];
  /** `torn`: it lacked a chunk, as when a newer version replaced this one meanwhile. `cut`: it stopped answering. */
  gap?: "torn" | "cut";
}

export type Intake = (signer: Signer, address: Address, url: string, events: NostrEvent[]) => Promise<Taken>;

const CHUNKS_A_READ = 50;

const unreadable = (message: string): LarderError => new LarderError("DecryptionFailed", message);

export function createIntake(core: Core): Intake {
  const { platform, signatures, pool, outbox, items, plaintexts, findings } = core;
  const downloads = new Map<string, Promise<NostrEvent[] | "torn" | "cut">>();

  async function download(url: string, { event, chunkIds }: Head): Promise<NostrEvent[] | "torn" | "cut"> {
    const chunks = new Map<string, NostrEvent>();
    async function receive(events: NostrEvent[]): Promise<void> {
      for (const chunk of events) {
        if (!chunks.has(chunk.id) && (await isAuthentic(chunk, signatures))) chunks.set(chunk.id, chunk);
      }
    }
    for (let i = 0; i < chunkIds.length; i += CHUNKS_A_READ) {
      const ids = chunkIds.slice(i, i + CHUNKS_A_READ);
      const filter = { ids, kinds: [APP_DATA], authors: [event.pubkey] };
      const { complete } = await pool.read(url, filter, receive, { identity: outbox.identity(event.pubkey) });
      if (!ids.every((id) => chunks.has(id))) return complete ? "torn" : "cut";
    }
    return chunkIds.map((id) => chunks.get(id)!);
  }

  function chunksOf(url: string, head: Head): Promise<NostrEvent[] | "torn" | "cut"> {
    const key = `${url} ${head.id}`;
    if (!downloads.has(key))
      downloads.set(
        key,
        download(url, head).finally(() => downloads.delete(key)),
      );
    return downloads.get(key)!;
  }

  /** A remote signer fails alike on a damaged value and when it is away, so it is asked for something sound. */
  async function isSignerAtFault(signer: Signer, error: LarderError): Promise<boolean> {
    if (error.name !== "DecryptionFailed") return true;
    return signer.encrypt("null").then(
      () => false,
      () => true,
    );
  }

  /** The versions that are not stored yet, newest first. */
  async function headsOf(address: Address, url: string, events: NostrEvent[], taken: Taken): Promise<Head[]> {
    const { versions } = await items.get(address);
    const heads: Head[] = [];
    for (const event of events) {
      if (versions.some(({ id, sig }) => id === event.id && sig === event.sig)) {
        taken.held.add(event.id);
      } else if (await isAuthentic(event, signatures)) {
        const head = readHead(address, event);
        findings.hear(address, head);
        heads.push(head);
      } else {
        const error = new LarderError("InvalidEvent", "A relay sent a forged event, which was skipped.");
        taken.troubles.push({ url, error });
      }
    }
    return heads.sort(newestFirst);
  }

  return async (signer, address, url, events) => {
    const taken: Taken = { held: new Set(), troubles: [] };
    const heads = await headsOf(address, url, events, taken);

    async function take(head: Head): Promise<Omit<Trouble, "url"> | undefined> {
      if (head.type === "malformed") return { error: unreadable("The newest version is malformed. Publish it again.") };
      if (head.type === "newer") {
        return { error: new LarderError("NewerVersion", "A newer Larder wrote this. Update Larder to use it.") };
      }
      const marker = heads
        .filter((other) => other !== head && other.type === "expiry" && other.id === head.id)
        .slice(0, 1);
      const markers = head.type === "expiry" ? [] : marker.map(({ event }) => event);
      if (address.type === "category" && (head.type !== "value" || isPast(head.expiresAt, platform.clock.now()))) {
        const gone: Head = { ...head, type: head.type === "value" ? "deleted" : head.type, chunkIds: [] };
        return void (await adopt(core, signer, address, { head: gone, events: [...markers, head.event], bytes: 0 }));
      }
      const chunks = await chunksOf(url, head);
      if (typeof chunks === "string") {
        if (taken.gap !== "cut") taken.gap = chunks;
        if (chunks === "cut")
          return { error: new LarderError("Offline", "A relay stopped in the middle of the value.") };
        return { error: unreadable("A relay has only a part of the value. Open the device that wrote it.") };
      }
      try {
        const { bytes } = await plaintexts.open(signer, address, head.id, [...chunks, head.event]);
        await adopt(core, signer, address, { head, events: [...markers, ...chunks, head.event], bytes, url });
        return undefined;
      } catch (error) {
        if (!(error instanceof LarderError)) throw error;
        return { error, bySigner: await isSignerAtFault(signer, error) };
      }
    }

    for (const head of heads) {
      const now = platform.clock.now();
      const trouble = isNews(await items.get(address), head, now) ? await take(head) : undefined;
      if (trouble) taken.troubles.push({ ...trouble, url, head });
      else if (head.type !== "expiry" || isPast(head.expiresAt, now)) taken.held.add(head.id);
    }
    return taken;
  };
}
