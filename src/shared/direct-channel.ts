/**
 * Sends and receives pieces on a direct channel. A long piece is transferred as a UTF-8 buffer. A string would be
 * copied more often on the way, and would take two bytes a character if it contained a single emoji.
 */
const FEWEST_TRANSFERRED_BYTES = 4096;

/** `piece` is text, or its UTF-8. */
export function postDirect(direct: MessagePort, piece: string | Uint8Array): void {
  if (piece.length < FEWEST_TRANSFERRED_BYTES)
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
    // Frees the buffer now rather than at the next garbage collection, so that the next piece can reuse the memory.
    data.transfer(0);
    onPiece(piece);
  };
}
