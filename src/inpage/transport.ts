/** How a provider reaches an engine. What crosses is text: the pieces of frames (see `shared/messages.ts`). */

/** The provider's side, which a transport calls. */
export interface Receiver {
  receive(piece: string): void;
  /**
   * The engine went away. Every waiting call and open stream is sent again, for the next engine. If it `wasIdle`
   * and only the store's streams are open, they sleep until `wake` or the next call.
   */
  lost(wasIdle?: boolean): void;
  wake(): void;
  /** Rejects every waiting call and open stream. Later calls are sent as usual. */
  fail(error: Error): void;
  /** Whether any call or stream is open. */
  isWaiting(): boolean;
}

export interface Connection {
  /** Pieces must arrive in order. A transport that is not ready keeps them, or drops them and later calls `lost`. */
  send(piece: string): void;
}

/** Runs at the provider's first call, not before. */
export type Transport = (receiver: Receiver) => Connection;
