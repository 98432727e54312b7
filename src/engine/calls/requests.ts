/**
 * Reads a page's frames, in order, without holding other pages up. The provider puts each message on a line of its
 * own, so a long one stays unparsed until its grant has been checked.
 */
import { LarderError } from "../../shared/errors.ts";
import { LIMITS } from "../../shared/limits.ts";
import { frameReader } from "../../shared/messages.ts";
import type { Platform } from "../platform/contract.ts";
import { createTimeSlice } from "../platform/time-slice.ts";

export interface Request {
  id: number;
  /** Without one, the message ends the stream of that id. */
  method?: string;
  args?: unknown;
  /** In place of `args`. `first` is the first argument if that is null, a short string or a flat object, as a namespace is. */
  long?: { first: unknown; text: string };
  chars: number;
}

export interface Requests {
  receive(piece: string): void;
  unreadChars(): number;
}

const MOST_FRAME_CHARS = 2 * LIMITS.callChars;
/** Parsing this much costs less than looking a grant up. */
const MOST_SHORT_CHARS = 4096;
/** Other pages get a turn after this much of one page's text. */
const TURN_CHARS = 64 * 1024;
/** What a line counts for beyond its length, so that a flood of empty ones takes turns too. */
const LINE_CHARS = 64;
/** Above any batch of events that the provider makes. */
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

/** Whatever has no id to answer to is left out. */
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

/** The arguments of a long request. */
export async function parseLong(text: string, platform: Platform): Promise<unknown[]> {
  if (text.length > TURN_CHARS) await platform.yieldTask();
  const message =
    text.length > MOST_CHARS_AT_ONCE
      ? await (await import("./sliced-json.ts")).parseInSlices(text, createTimeSlice(platform))
      : parse(text);
  const args: unknown = Array.isArray(message) && message[2];
  if (!Array.isArray(args)) throw noSuchCall();
  return args as unknown[];
}

/** `onFrame` gives the handler of one frame's requests. The next request waits for a promise that it returns. */
export function createRequests(
  { yieldTask }: Platform,
  onFrame: () => (request: Request) => Promise<void> | undefined,
): Requests {
  const read = frameReader(MOST_FRAME_CHARS);
  const frames: string[] = [];
  let unreadChars = 0;

  async function readFrames(): Promise<void> {
    let turn = 0;
    for (let frame = frames[0]; frame !== undefined; frames.shift(), frame = frames[0]) {
      const handle = onFrame();
      unreadChars -= frame.length;
      for (let from = 1; from < frame.length;) {
        if (turn > TURN_CHARS) await yieldTask().then(() => (turn = 0));
        const lineBreak = frame.indexOf("\n", from);
        const end = lineBreak < 0 ? frame.length : lineBreak;
        // A line ends in a comma, and the last in the frame's bracket.
        for (const request of requestsIn(frame.slice(from, end - 1))) {
          const loading = handle(request);
          if (loading) await loading;
        }
        turn += end - from + LINE_CHARS;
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
