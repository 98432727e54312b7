/**
 * Pieces on a direct channel. A long one crosses as UTF-8 in a buffer that changes hands: a string with one emoji in it takes two
 * bytes a character, and is copied more often on the way.
 */
const FEWEST_MOVED_BYTES = 4096;

/** `piece` is text, or its UTF-8. */
export function postDirect(direct: MessagePort, piece: string | Uint8Array): void {
  if (piece.length < FEWEST_MOVED_BYTES)
    return direct.postMessage(typeof piece === "string" ? piece : textOfPiece(piece));
  const { buffer } = typeof piece === "string" ? new TextEncoder().encode(piece) : piece.slice();
  direct.postMessage(buffer, [buffer]);
}

let decoder: TextDecoder | undefined;
export const textOfPiece = (bytes: Uint8Array | ArrayBuffer): string => (decoder ??= new TextDecoder()).decode(bytes);

export function listenDirect(direct: MessagePort, onPiece: (piece: string) => void): void {
  direct.onmessage = ({ data }): void => {
    if (typeof data === "string") return onPiece(data);
    if (!(data instanceof ArrayBuffer)) return;
    const piece = textOfPiece(data);
    // Freed now and not at some collection, so that the next piece can have its memory.
    data.transfer(0);
    onPiece(piece);
  };
}
