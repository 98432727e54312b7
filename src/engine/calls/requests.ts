/**
 * Reads a page's frames in order, and yields regularly so that other pages are not blocked. The provider puts each
 * message on its own line, so a long message can stay unparsed until its grant has been checked.
 */
import { LarderError } from "../../shared/errors.ts";
import { LIMITS } from "../../shared/limits.ts";
import { frameReader } from "../../shared/messages.ts";
import type { Platform } from "../platform/contract.ts";
import { createTimeSlice } from "../platform/time-slice.ts";

export interface Request {
  id: number;
  /** A request without a method ends the stream or cancels the call that has this id. */
  method?: string;
  args?: unknown;
  /**
   * Replaces `args` for a long request. `first` is its first argument, if that is null, a short string or a flat
   * object, as a namespace is.
   */
  long?: { first: unknown; text: string };
  chars: number;
}

export interface Requests {
  receive(piece: string): void;
  unreadChars(): number;
}

const MOST_FRAME_CHARS = 2 * LIMITS.callChars;
/** A message up to this length is parsed at once, which costs less than looking up a grant. */
const MOST_SHORT_CHARS = 4096;
/** The reader yields to other pages after this much of one page's text. */
const YIELD_CHARS = 64 * 1024;
/** Each line counts as this much more than its length, so that a flood of empty lines also yields. */
const LINE_CHARS = 64;
/** Longer text is parsed in time slices. The provider's batches of events are all shorter than this. */
const MOST_CHARS_AT_ONCE = 1.5 * 1024 * 1024;
const HEAD =
  /^\[(\d{1,15}),"(\w{1,40})",\[(null|"(?:[^"\\]|\\.){0,1600}"|\{(?:"(?:[^"\\]|\\.){0,2100}"|[^"{}]){0,200}\})?/;

export const noSuchCall = (): LarderError => new LarderError("InvalidArgument", "Larder has no such call.");

function parse(text = ""): unknown {
  try {
    return text === "" ? undefined : JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Parses one line of a frame. Messages without an id are dropped, since they cannot be answered. */
function requestsIn(line: string): Request[] {
  if (line.length > MOST_SHORT_CHARS) {
    const [, id, method, first] = HEAD.exec(line) ?? [];
    return method ? [{ id: Number(id), method, long: { first: parse(first), text: line }, chars: line.length }] : [];
  }
  return ((parse(`[${line}]`) ?? []) as unknown[])
    .filter((message): message is [number, ...unknown[]] => Array.isArray(message) && Number.isSafeInteger(message[0]))
    .map(([id, method, args]) => ({
      id,
      method: method === undefined || typeof method === "string" ? method : "",
      args,
      chars: line.length,
    }));
}

/** Parses the arguments of a long request. */
export async function parseLong(text: string, platform: Platform): Promise<unknown[]> {
  if (text.length > YIELD_CHARS) await platform.yieldTask();
  const message =
    text.length > MOST_CHARS_AT_ONCE
      ? await (await import("./sliced-json.ts")).parseInSlices(text, createTimeSlice(platform))
      : parse(text);
  const args: unknown = Array.isArray(message) && message[2];
  if (!Array.isArray(args)) throw noSuchCall();
  return args as unknown[];
}

/**
 * `onFrame` returns the handler for one frame's requests. If the handler returns a promise, the next request waits for
 * it.
 */
export function createRequests(
  { yieldTask }: Platform,
  onFrame: () => (request: Request) => Promise<void> | undefined,
): Requests {
  const read = frameReader(MOST_FRAME_CHARS);
  const frames: string[] = [];
  let unreadChars = 0;

  async function readFrames(): Promise<void> {
    let sinceYield = 0;
    for (let frame = frames[0]; frame !== undefined; frames.shift(), frame = frames[0]) {
      const handle = onFrame();
      unreadChars -= frame.length;
      for (let from = 1; from < frame.length;) {
        if (sinceYield > YIELD_CHARS) await yieldTask().then(() => (sinceYield = 0));
        const lineBreak = frame.indexOf("\n", from);
        const end = lineBreak < 0 ? frame.length : lineBreak;
        // The last character is dropped: it is a comma, or on the last line the frame's closing bracket.
        for (const request of requestsIn(frame.slice(from, end - 1))) {
          const loading = handle(request);
          if (loading) await loading;
        }
        sinceYield += end - from + LINE_CHARS;
        from = end + 1;
      }
    }
  }

  return {
    unreadChars: () => unreadChars,
    receive(piece) {
      const frame = read(piece);
      if (frame === undefined) return;
      unreadChars += frame.length;
      if (frames.push(frame) === 1) void readFrames();
    },
  };
}
