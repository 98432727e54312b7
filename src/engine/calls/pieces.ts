/** Writes a frame as UTF-8, in pieces for the connection. Stored events are unpacked straight into it, and are never strings. */
import { LIMITS } from "../../shared/limits.ts";
import { LAST_PIECE, MORE_PIECES, PIECE_LENGTH } from "../../shared/messages.ts";
import { unpackInto } from "../protocol/packed.ts";
import type { Fragment } from "./route.ts";

const COMMA = ",".charCodeAt(0);
const encoder = new TextEncoder();
/** The piece's mark, and then its text. A piece ends after the event that fills it, never inside one. */
const buffer = new Uint8Array(1 + PIECE_LENGTH + LIMITS.eventBytes + 1);

/** All frames share one buffer, so a piece must be sent before anything else runs. A short frame's has no mark. */
export function* piecesOfReplies(fragments: Fragment[]): Generator<Uint8Array> {
  let end = 1;
  let isCut = false;
  function cut(mark: string): Uint8Array {
    const piece = buffer.subarray(0, end);
    piece[0] = mark.charCodeAt(0);
    end = 1;
    isCut = true;
    return piece;
  }

  for (const fragment of fragments) {
    if (typeof fragment === "string") {
      for (let read = 0; read < fragment.length;) {
        if (end > PIECE_LENGTH) yield cut(MORE_PIECES);
        // The room always takes one more whole character.
        const done = encoder.encodeInto(
          fragment.slice(read, read + PIECE_LENGTH + 8),
          buffer.subarray(end, PIECE_LENGTH + 4),
        );
        read += done.read;
        end += done.written;
      }
    } else {
      for (let i = 0; i < fragment.length; i++) {
        if (end > PIECE_LENGTH) yield cut(MORE_PIECES);
        if (i > 0) buffer[end++] = COMMA;
        end = unpackInto(fragment[i]!, buffer, end);
      }
    }
  }
  yield isCut ? cut(LAST_PIECE) : buffer.subarray(1, end);
}
