/** Sends a page its replies, in order. Replies of the same tick share a frame, and a long frame is sent in pieces. */
import { MORE_PIECES, type Reply } from "../../shared/messages.ts";
import type { Clock, Teardown } from "../platform/contract.ts";
import { piecesOfReplies } from "./pieces.ts";
import type { Fragment, Json } from "./route.ts";

/** Delays a result until the rest of its group is ready, so that they share a frame. */
export type ReplyGroup = <T>(result: Promise<T>) => Promise<T>;

export interface Replies {
  send(id: number, type: Reply[1], json: Json): void;
  /** Sends an empty frame, which shows the page that the engine is alive. */
  heartbeat(): void;
}

/** The longest that a result waits for a slower one in its group. */
const GROUP_WAIT_MS = 30;

export function createReplyGroup(clock: Clock): ReplyGroup {
  const held: (() => void)[] = [];
  let running = 0;
  let cancelWait: Teardown | undefined;
  function release(): void {
    cancelWait?.();
    cancelWait = undefined;
    for (const resolve of held.splice(0)) resolve();
  }
  return (result) => {
    running++;
    return result.finally(
      () =>
        new Promise<void>((resolve) => {
          held.push(resolve);
          if (--running === 0) release();
          else cancelWait ??= clock.after(GROUP_WAIT_MS, release);
        }),
    );
  };
}

function fragmentsOf(replies: [number, Reply[1], Json][]): Fragment[] {
  const fragments: Fragment[] = [];
  // The text between events is concatenated, because each fragment costs time to encode.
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

/** `post` returns false once the page has closed. */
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
    heartbeat: schedule,
    send(...reply) {
      waiting.push(reply);
      schedule();
    },
  };
}
