/**
 * The messages between a page and the worker. They are sent in frames. A frame is a JSON array of messages, and in a
 * page's frames each message has its own line. Frames cross the DOM and the runtime port as strings, so the content
 * script between them (the bridge) never parses anything.
 */
import type { ErrorReport } from "./errors.ts";
import type { SyncMethod } from "./sync-methods.ts";

/** The provider dispatches this on `window` with a channel name. */
export const OPEN_EVENT = "larder:open";
/** The bridge cancels this event to show that it is alive. */
export const toWorker = (channel: string): string => `larder:up:${channel}`;
export const toPage = (channel: string): string => `larder:down:${channel}`;

/** From the bridge: the worker went away, and the next frame will start another. */
export const WORKER_LOST = "!lost";
/** From the worker: it is idle and may stop. The next worker will wake this page (see `ports/sleeping-pages.ts`). */
export const WORKER_IDLE = "!idle";
/** From a new worker to a tab, and from the bridge to the provider: sleeping streams must be reopened. */
export const WAKE = "!wake";
/** From the worker to a tab: a permission prompt for this tab is on screen. */
export const QUESTION_SHOWN = "!asking";
/** From the bridge, after `QUESTION_SHOWN`: the user has gone back to the page. */
export const USER_RETURNED = "!returned";
/** From the bridge: the extension was updated, disabled or removed. */
export const EXTENSION_GONE = "!gone";

/** From the worker, followed by a ticket: the bridge may open a direct channel (see `ports/page-connection.ts`). */
export const DIRECT_OFFER = "!direct ";
/** From either end: its last message on the runtime port. */
export const DIRECT_SWITCH = "!switch";
/**
 * From the bridge: the direct channel that it passed to the provider is closed, so frames go through the bridge again.
 */
export const DIRECT_CLOSED = "!closed";
export const DIRECT_PAGE = "src/background/direct-channel/page.html";

/** A page's port is named by this prefix and an id that the bridge makes for each load. */
export const PAGE_PORT = "page:";
export const DASHBOARD_PORT = "dashboard";

export type NetworkMethod = "load" | "listen" | "broadcast" | "challenges" | "answerChallenge";

export type StoreMethod =
  | "addMany"
  | "query"
  | "replaceable"
  | "count"
  | "remove"
  | "lookup"
  | "supports"
  | "access"
  | "requestAccess"
  | "sources"
  | "unpublished"
  | "discardUnpublished"
  | "subscribe"
  | "changes";

export type Method = StoreMethod | NetworkMethod | SyncMethod;

/** An item of the `challenges` stream: a relay wants the page's signer to log in (NIP-42). */
export interface Challenge {
  id: string;
  relay: string;
  challenge: string;
}

/** A call. A request with only an id ends that stream or cancels that call. */
export type Request = [id: number, method: Method, args: unknown[]] | [id: number];

/**
 * `result` answers a call or ends a stream. `part` is one batch of a stream. `reopen` asks the page to resend the call.
 */
export type Reply =
  [id: number, type: "result" | "part" | "reopen", value: unknown] | [id: number, type: "error", ErrorReport];

/**
 * The longest piece, in characters or bytes. A port message is limited to 64 MiB, and a long one delays other pages.
 */
export const PIECE_LENGTH = 256 * 1024;
/** The prefixes that mark the pieces of a frame that had to be split. */
export const MORE_PIECES = "+";
export const LAST_PIECE = "=";

/** Splits a frame into pieces that fit the port. A short frame is yielded as it is. */
export function* piecesOf(frame: string): Generator<string> {
  let last = "";
  while (frame.length > PIECE_LENGTH) {
    // Half a surrogate pair would not survive the port's UTF-8.
    const end = PIECE_LENGTH + Number((frame.charCodeAt(PIECE_LENGTH) & 0xfc00) === 0xdc00);
    yield MORE_PIECES + frame.slice(0, end);
    frame = frame.slice(end);
    last = LAST_PIECE;
  }
  yield last + frame;
}

/** Reassembles frames from pieces. A frame that is longer than `mostChars` is returned as an empty string. */
export function frameReader(mostChars = Infinity): (piece: string) => string | undefined {
  let held = "";
  let chars = 0;
  return (piece) => {
    if (piece[0] !== MORE_PIECES && piece[0] !== LAST_PIECE) return piece.length > mostChars ? "" : piece;
    chars += piece.length - 1;
    held = chars > mostChars ? "" : held + piece.slice(1);
    if (piece[0] === MORE_PIECES) return undefined;
    const frame = held;
    held = "";
    chars = 0;
    return frame;
  };
}
