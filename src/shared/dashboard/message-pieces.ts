/** Chrome limits a port message to 64 MiB, so a large message is serialised as JSON and sent in pieces. */

export interface Piece {
  piece: string;
  index: number;
  last: boolean;
}

/** The longest message that is sent in one piece. JSON may need six bytes for a character. */
const MOST_UNSPLIT_CHARS = 4 * 1024 * 1024;
const PIECE_CHARS = 1024 * 1024;
const CHARS_OF_A_VALUE = 8;

/** Estimates the length of a value's JSON without serialising it. It stops counting once the length exceeds `most`. */
export function lengthOf(value: unknown, most: number): number {
  if (typeof value === "string") return value.length + 1;
  if (typeof value !== "object" || value === null) return CHARS_OF_A_VALUE;
  let length = CHARS_OF_A_VALUE;
  for (const part of Array.isArray(value) ? value : Object.entries(value).flat()) {
    if ((length += lengthOf(part, most - length)) > most) break;
  }
  return length;
}

/** Splits a message into pieces, or yields a small one as it is. Send all of its pieces before any other message. */
export function* inPieces(message: object): Generator<object> {
  if (lengthOf(message, MOST_UNSPLIT_CHARS) <= MOST_UNSPLIT_CHARS) return yield message;
  const json = JSON.stringify(message);
  for (let at = 0, index = 0; at < json.length; index++) {
    const splitsPair = json.codePointAt(at + PIECE_CHARS - 1)! > 0xffff;
    const piece = json.slice(at, (at += PIECE_CHARS + Number(splitsPair)));
    yield { piece, index, last: at >= json.length } satisfies Piece;
  }
}

/**
 * The returned function takes whatever a port receives, and returns each message once all of its pieces have arrived.
 */
export function createJoiner(): (received: unknown) => unknown {
  let pieces: string[] = [];
  return (received) => {
    const { piece, index, last } = Object(received) as Partial<Piece>;
    // A new message has begun, so drop any pieces of one that the sender abandoned.
    if (!index) pieces = [];
    if (typeof piece !== "string") return received;
    pieces.push(piece);
    return last ? JSON.parse(pieces.splice(0).join("")) : undefined;
  };
}
