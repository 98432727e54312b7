/**
 * Takes the verified events that one relay sent for one item, fetches the chunks of new versions, and merges those that
 * are complete.
 */
import type { NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import { newestFirst } from "../../protocol/event.ts";
import type { Signer } from "../../signer/contract.ts";
import { mergeVersion } from "../merge/merge-version.ts";
import type { Core } from "../core.ts";
import { isNews } from "../items/history.ts";
import { current, expiredTooEarly, versionOf, type Version } from "../items/item.ts";
import { dropIfDeleted } from "./deleted-documents.ts";
import type { ReadError } from "../items/relay-views.ts";
import { BadPlaintext } from "../wire/encryption.ts";
import { APP_DATA, hasOwnKey, isPast, readHead, type Address, type Head } from "../wire/format.ts";

export interface Received {
  /** The versions that the relay sent. */
  shown: Version[];
  /** Those of them that it has with all their chunks, as far as one can tell. */
  held: Set<string>;
  errors: ReadError[];
}

/** Without a signer nothing is merged, and the result still says what the relay has. */
export type Receive = (
  signer: Signer | undefined,
  address: Address,
  url: string,
  events: NostrEvent[],
) => Promise<Received>;

type Download = NostrEvent[] | "missing chunks" | "truncated";
type Failure = Pick<ReadError, "error" | "cause">;

const CHUNKS_PER_READ = 50;
/** NIP-44's version byte and least length, in base64. */
const CIPHERTEXT = /^A[g-v][A-Za-z0-9+/]{128,}={0,2}$/;

const failure = (cause: Failure["cause"], name: LarderError["name"], message: string): Failure => ({
  cause,
  error: new LarderError(name, message),
});

export function createReceive(core: Core): Receive {
  const { platform, pool, keyring, publishQueue, items, plaintexts, views } = core;
  const downloads = new Map<string, Promise<Download>>();

  async function download(url: string, { event, chunkIds }: Head): Promise<Download> {
    const chunks = new Map<string, NostrEvent>();
    const receive = (events: NostrEvent[]): void => events.forEach((chunk) => chunks.set(chunk.id, chunk));
    for (let i = 0; i < chunkIds.length; i += CHUNKS_PER_READ) {
      const ids = chunkIds.slice(i, i + CHUNKS_PER_READ);
      const filter = { ids, kinds: [APP_DATA], authors: [event.pubkey] };
      const { complete } = await pool.read(url, filter, receive, { identity: publishQueue.identity(event.pubkey) });
      if (!ids.every((id) => chunks.has(id))) return complete ? "missing chunks" : "truncated";
    }
    return chunkIds.map((id) => chunks.get(id)!);
  }

  function chunksOf(url: string, head: Head): Promise<Download> {
    const key = `${url} ${head.id}`;
    if (!downloads.has(key))
      downloads.set(
        key,
        download(url, head).finally(() => downloads.delete(key)),
      );
    return downloads.get(key)!;
  }

  /**
   * A signer fails in the same way on a damaged value as when it is unreachable or refuses, so it is tested with a call
   * that must work. A signer that prompts is not asked again, and is assumed to have refused.
   */
  async function isSignerAtFault(signer: Signer, address: Address, events: NostrEvent[]): Promise<boolean> {
    if (!events.every(({ content }) => CIPHERTEXT.test(content))) return false;
    if (keyring.onDemand && !hasOwnKey(address)) return true;
    return signer.encrypt("null").then(
      () => false,
      () => true,
    );
  }

  async function open(signer: Signer, address: Address, head: Head, events: NostrEvent[]): Promise<number | Failure> {
    try {
      return (await plaintexts.open(signer, address, head.id, events)).bytes;
    } catch (error) {
      if (!(error instanceof LarderError)) throw error;
      const bySigner =
        !(error instanceof BadPlaintext) &&
        (error.name !== "DecryptionFailed" || (await isSignerAtFault(signer, address, events)));
      return { error, cause: bySigner ? "signer" : "damaged" };
    }
  }

  return async (signer, address, url, events) => {
    const received: Received = { shown: [], held: new Set(), errors: [] };
    const versions = current(await items.get(address));
    const heads: Head[] = [];
    for (const event of events) {
      const stored = versions.find(({ id }) => id === event.id);
      if (stored && !expiredTooEarly(stored, platform.clock.now())) {
        received.shown.push(stored);
        received.held.add(stored.id);
      } else {
        heads.push(readHead(event));
        views.record(address, url, heads.at(-1)!, platform.clock.now());
      }
    }

    async function take(head: Head): Promise<Failure | undefined> {
      if (head.type === "malformed")
        return failure("damaged", "DecryptionFailed", "The newest version is malformed. Publish it again.");
      if (head.type === "newer")
        return failure("newer format", "NewerVersion", "A newer Larder wrote this. Update Larder to use it.");
      const marker = heads.find((other) => other !== head && other.type === "expiry" && other.id === head.id);
      const markers = marker && head.type !== "expiry" ? [marker.event] : [];
      if (address.type === "category" && (head.type !== "value" || isPast(head.expiresAt, platform.clock.now()))) {
        const gone: Head = { ...head, type: head.type === "value" ? "deleted" : head.type, chunkIds: [] };
        return void (await mergeVersion(core, signer, address, {
          head: gone,
          events: [...markers, head.event],
          bytes: 0,
          url,
        }));
      }
      if (!signer) return undefined;
      const downloaded = await chunksOf(url, head);
      if (downloaded === "truncated")
        return failure("truncated", "Offline", "A relay stopped in the middle of the value.");
      if (downloaded === "missing chunks" && !head.isComplete) {
        if (address.type !== "category" && (await dropIfDeleted(core, address, url, head))) return undefined;
        return failure(
          "missing chunks",
          "DecryptionFailed",
          "A relay has only part of the value. Open the device that wrote it.",
        );
      }
      const chunks = downloaded === "missing chunks" ? [] : downloaded;
      const bytes = await open(signer, address, head, [...chunks, head.event]);
      if (typeof bytes !== "number") return bytes;
      const complete = { ...head, chunkIds: chunks.map(({ id }) => id) };
      return void (await mergeVersion(core, signer, address, {
        head: complete,
        events: [...markers, ...chunks, head.event],
        bytes,
        url,
      }));
    }

    for (const head of heads.sort(newestFirst)) {
      const now = platform.clock.now();
      if (head.type === "expiry" && !isPast(head.expiresAt, now)) continue;
      received.shown.push(versionOf(head, 0));
      const failed = isNews(await items.get(address), head, now) ? await take(head) : undefined;
      if (failed) received.errors.push({ ...failed, url, head });
      else received.held.add(head.id);
    }
    return received;
  };
}
