/** Signs a version's events anew under another stamp. The ciphertext stays, so nothing is decrypted or encrypted. */
import type { NostrEvent } from "../../../shared/api.ts";
import type { Signer } from "../../signer/contract.ts";
import type { WriteTime } from "../write/stamp.ts";
import {
  APP_DATA,
  FORMAT,
  isDocument,
  isMarker,
  isPast,
  newChunkD,
  newDocumentD,
  PIECES,
  randomHex,
  readHead,
  timeTag,
  WRITTEN_AT,
} from "./format.ts";

export interface Stamp {
  created_at: number;
  time: WriteTime;
}

/** Takes and gives the events in the order of sending: the expiry marker if any, the chunks, and the head. */
export async function restamp(
  signer: Signer,
  events: NostrEvent[],
  { created_at, time }: Stamp,
  now: number,
): Promise<NostrEvent[]> {
  const ids = new Map<string, string>();
  const head = events.at(-1)!;
  const marker = events.find(isMarker);

  async function sign({ id, tags, content }: NostrEvent, d?: string, isTimed = false): Promise<NostrEvent> {
    const kept = tags
      .filter(([name]) => name !== WRITTEN_AT)
      .map((tag) => (tag[0] === "d" && d ? ["d", d] : tag))
      .map((tag) => (tag[0] === FORMAT[0] || tag[0] === PIECES ? tag.map((field) => ids.get(field) ?? field) : tag));
    const event = await signer.sign({
      kind: APP_DATA,
      created_at,
      tags: isTimed ? [...kept, timeTag(time)] : kept,
      content,
    });
    ids.set(id, event.id);
    return event;
  }

  // Of an expired value only the marker still counts. It names a version that never was, so that the two differ.
  if (marker && isPast(readHead(marker).expiresAt, now)) {
    ids.set(readHead(marker).id, randomHex(32));
    return [await sign(marker, undefined, true)];
  }
  // The old chunks may be deleted at any time, and a document's address is its writer's alone.
  const signed: NostrEvent[] = [];
  for (const chunk of events.slice(marker ? 1 : 0, -1)) signed.push(await sign(chunk, newChunkD()));
  signed.push(await (isDocument(head) ? sign(head, newDocumentD()) : sign(head, undefined, true)));
  return marker && marker !== head ? [await sign(marker, undefined, true), ...signed] : signed;
}
