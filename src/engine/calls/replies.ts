/** Sends a page its replies, in order. Those of one moment share a frame, and a long frame goes out a piece at a time. */
import { MORE_PIECES, type Reply } from "../../shared/messages.ts";
import { piecesOfReplies } from "./pieces.ts";
import type { Fragment, Json } from "./route.ts";

export interface Replies {
  send(id: number, type: Reply[1], json: Json): void;
  /** Sends a frame with nothing in it. */
  signOfLife(): void;
}

function fragmentsOf(replies: [number, Reply[1], Json][]): Fragment[] {
  const fragments: Fragment[] = [];
  // Text that stands between events is joined, since each fragment has a cost of its own.
  let text = "[";
  for (const [i, [id, type, json]] of replies.entries()) {
    text += `${i > 0 ? "," : ""}[${id},"${type}",`;
    for (const fragment of typeof json === "string" ? [json] : json) {
      if (typeof fragment === "string") text += fragment;
      else {
        fragments.push(text, fragment);
        text = "";
      }
    }
    text += "]";
  }
  return [...fragments, `${text}]`];
}

/** `post` returns false once the page has gone. */
export function createReplies(post: (piece: Uint8Array) => boolean, yieldTask: () => Promise<void>): Replies {
  const waiting: [number, Reply[1], Json][] = [];
  let sending = false;

  async function flush(): Promise<void> {
    do {
      for (const piece of piecesOfReplies(fragmentsOf(waiting.splice(0)))) {
        const hasMore = piece[0] === MORE_PIECES.charCodeAt(0);
        if (!post(piece)) break;
        if (hasMore) await yieldTask();
      }
    } while (waiting.length > 0);
    sending = false;
  }

  function schedule(): void {
    if (!sending) queueMicrotask(() => void flush());
    sending = true;
  }

  return {
    signOfLife: schedule,
    send(...reply) {
      waiting.push(reply);
      schedule();
    },
  };
}
