/** Signs a version's events again with another `created_at`. The ciphertext stays, so nothing is decrypted or encrypted. */
import type { NostrEvent } from "../../../shared/api.ts";
import type { Signer } from "../../signer/contract.ts";
import type { WriteTime } from "../order/clock.ts";
import { ancestorsOf, withAncestors } from "../order/conflict.ts";
import { ANCESTORS, timeTags, writeTimeOf } from "./ancestors.ts";
import {
  APP_DATA,
  FORMAT,
  isDocument,
  isMarker,
  newChunkD,
  newDocumentD,
  PIECES,
  randomHex,
  readHead,
  WRITTEN_AT,
} from "./format.ts";

export interface Timing {
  created_at: number;
  time: WriteTime;
}

/** Takes and returns the events in the order of sending: the expiry marker if any, the chunks, and the head. */
export async function signAgain(signer: Signer, events: NostrEvent[], timing: Timing): Promise<NostrEvent[]> {
  const newIds = new Map<string, string>();
  const head = events.at(-1)!;
  const marker = events.find(isMarker);
  const chunks = events.slice(marker ? 1 : 0, -1);
  // The ancestors are kept, because a new time does not change what the writer had seen.
  const time = withAncestors(timing.time, ancestorsOf(writeTimeOf(readHead(head))));

  async function sign({ id, tags, content }: NostrEvent, newD?: string): Promise<NostrEvent> {
    const kept = tags
      .filter(([name]) => name !== WRITTEN_AT && name !== ANCESTORS)
      .map((tag) => (tag[0] === "d" && newD ? ["d", newD] : tag))
      .map((tag) => (tag[0] === FORMAT[0] || tag[0] === PIECES ? tag.map((field) => newIds.get(field) ?? field) : tag));
    const { created_at } = timing;
    const event = await signer.sign({
      kind: APP_DATA,
      created_at,
      tags: newD ? kept : [...kept, ...timeTags(time)],
      content,
    });
    newIds.set(id, event.id);
    return event;
  }

  // This device has only the marker of an expired value. The new one names a made-up id, so that it is another version.
  if (marker && (marker === head || (chunks.length === 0 && !readHead(head).isComplete))) {
    newIds.set(readHead(marker).id, randomHex(32));
    return [await sign(marker)];
  }
  // Chunks and documents get new addresses. The old chunks may be deleted at any time, and only a document's original
  // writer may reuse its address.
  const signed: NostrEvent[] = [];
  for (const chunk of chunks) signed.push(await sign(chunk, newChunkD()));
  signed.push(await sign(head, isDocument(head) ? newDocumentD() : undefined));
  return marker ? [await sign(marker), ...signed] : signed;
}
