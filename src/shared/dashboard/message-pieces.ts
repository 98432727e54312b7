/** Chrome's ports take 64 MiB a message, so a large one goes as its JSON, in pieces. */

export interface Piece {
  piece: string;
  index: number;
  last: boolean;
}

/** JSON spends up to six bytes on a character. */
const WHOLE_CHARS = 4 * 1024 * 1024;
const PIECE_CHARS = 1024 * 1024;
const CHARS_OF_A_VALUE = 8;

/** Roughly the length of a value's JSON, which this spares making. It stops counting once it is over `most`. */
export function lengthOf(value: unknown, most: number): number {
  if (typeof value === "string") return value.length + 1;
  if (typeof value !== "object" || value === null) return CHARS_OF_A_VALUE;
  let length = CHARS_OF_A_VALUE;
  for (const part of Array.isArray(value) ? value : Object.entries(value).flat()) {
    if ((length += lengthOf(part, most - length)) > most) break;
  }
  return length;
}

/** A small message is its own only piece. Send them all before any other message. */
export function* inPieces(message: object): Generator<object> {
  if (lengthOf(message, WHOLE_CHARS) <= WHOLE_CHARS) return yield message;
  const json = JSON.stringify(message);
  for (let at = 0, index = 0; at < json.length; index++) {
    const cutsPair = json.codePointAt(at + PIECE_CHARS - 1)! > 0xffff;
    const piece = json.slice(at, (at += PIECE_CHARS + Number(cutsPair)));
    yield { piece, index, last: at >= json.length } satisfies Piece;
  }
}

/** The function takes what a port receives, and gives each message once it is whole. */
export function createJoiner(): (received: unknown) => unknown {
  let pieces: string[] = [];
  return (received) => {
    const { piece, index, last } = Object(received) as Partial<Piece>;
    // What is left of a message that its sender had to give up is dropped.
    if (!index) pieces = [];
    if (typeof piece !== "string") return received;
    pieces.push(piece);
    return last ? JSON.parse(pieces.splice(0).join("")) : undefined;
  };
}
