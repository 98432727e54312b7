/** Encodes a frame as UTF-8 pieces. Stored events are unpacked straight into the buffer, without becoming strings. */
import { LIMITS } from "../../shared/limits.ts";
import { LAST_PIECE, MORE_PIECES, PIECE_LENGTH } from "../../shared/messages.ts";
import { unpackInto } from "../protocol/packed.ts";
import type { Fragment } from "./route.ts";

const COMMA = ",".charCodeAt(0);
const encoder = new TextEncoder();
/** Holds a piece's prefix byte and then its text. A piece ends after the event that fills it, never inside an event. */
const buffer = new Uint8Array(1 + PIECE_LENGTH + LIMITS.eventBytes + 1);

/**
 * All frames share one buffer, so each piece must be sent before any other code runs. A frame that fits in one piece
 * has no prefix.
 */
export function* piecesOfReplies(fragments: Fragment[]): Generator<Uint8Array> {
  let end = 1;
  let isSplit = false;
  function takePiece(mark: string): Uint8Array {
    const piece = buffer.subarray(0, end);
    piece[0] = mark.charCodeAt(0);
    end = 1;
    isSplit = true;
    return piece;
  }

  for (const fragment of fragments) {
    if (typeof fragment === "string") {
      for (let read = 0; read < fragment.length;) {
        if (end > PIECE_LENGTH) yield takePiece(MORE_PIECES);
        // The four spare bytes always leave room for one more character, so the loop makes progress.
        const done = encoder.encodeInto(
          fragment.slice(read, read + PIECE_LENGTH + 8),
          buffer.subarray(end, PIECE_LENGTH + 4),
        );
        read += done.read;
        end += done.written;
      }
    } else {
      for (let i = 0; i < fragment.length; i++) {
        if (end > PIECE_LENGTH) yield takePiece(MORE_PIECES);
        if (i > 0) buffer[end++] = COMMA;
        end = unpackInto(fragment[i]!, buffer, end);
      }
    }
  }
  yield isSplit ? takePiece(LAST_PIECE) : buffer.subarray(1, end);
}
