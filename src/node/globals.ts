/**
 * The browser globals that the engine and `idb` use. The build injects them into the bundle for Node, so the process's
 * own globals stay as they are.
 */
export {
  IDBCursor,
  IDBDatabase,
  IDBIndex,
  IDBKeyRange,
  IDBObjectStore,
  IDBRequest,
  IDBTransaction,
  indexedDB,
} from "fake-indexeddb";

/** Reports an app's handler that threw as an uncaught exception, as Node does for an event listener. */
export function reportError(error: unknown): void {
  process.nextTick(() => {
    throw error;
  });
}
