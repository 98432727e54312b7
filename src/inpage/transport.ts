/** How a provider reaches an engine. A transport carries only text: the pieces of frames (see `shared/messages.ts`). */

/** The provider's side, which a transport calls. */
export interface Receiver {
  receive(piece: string): void;
  /**
   * Reports that the engine went away. Every open call and stream is sent again to the next engine. If the engine
   * `wasIdle` and only the store's streams are open, they sleep until `wake` or the next call.
   */
  lost(wasIdle?: boolean): void;
  wake(): void;
  /** Rejects every waiting call and open stream. Later calls are sent as usual. */
  fail(error: Error): void;
  /** Whether any call or stream is open. */
  isWaiting(): boolean;
}

export interface Connection {
  /**
   * Pieces must arrive in order. A transport that is not ready either buffers them, or drops them and calls `lost`
   * later.
   */
  send(piece: string): void;
}

/** Opens the connection. The provider calls it when it has its first call to send. */
export type Transport = (receiver: Receiver) => Connection;
