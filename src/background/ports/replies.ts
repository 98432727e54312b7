/** Sends a page its replies, in order. Those of one moment share a frame, and a long frame goes out a piece at a time. */
import { piecesOf, type Reply } from "../../shared/messages.ts";
import type { Json } from "./route.ts";

export interface Replies {
  send(id: number, type: Reply[1], json: Json): void;
  /** Sends a frame with nothing in it. */
  signOfLife(): void;
}

function* fragmentsOf(replies: [number, Reply[1], Json][]): Generator<string> {
  yield "[";
  for (const [i, [id, type, json]] of replies.entries()) {
    yield `${i > 0 ? "," : ""}[${id},"${type}",`;
    if (typeof json === "string") yield json;
    else yield* json;
    yield "]";
  }
  yield "]";
}

/** `post` returns false once the page has gone. */
export function createReplies(post: (piece: string) => boolean, breathe: () => Promise<void>): Replies {
  const waiting: [number, Reply[1], Json][] = [];
  let sending = false;

  async function flush(): Promise<void> {
    do {
      let isFirst = true;
      for (const piece of piecesOf(fragmentsOf(waiting.splice(0)))) {
        if (!isFirst) await breathe();
        if (!post(piece)) break;
        isFirst = false;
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
