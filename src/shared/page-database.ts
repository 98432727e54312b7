/**
 * Makes one request of a small IndexedDB database that a page keeps by itself, without the engine. `fill` runs when
 * the database is created. This uses IndexedDB directly, to keep `idb` out of the app's bundle.
 */
export function askPageDatabase<T>(
  name: string,
  ask: (records: IDBObjectStore) => IDBRequest<T>,
  fill?: (records: IDBObjectStore) => unknown,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const opening = indexedDB.open(name, 1);
    opening.onupgradeneeded = (): void => {
      const records = opening.result.createObjectStore("records");
      fill?.(records);
    };
    opening.onerror = (): void => reject(opening.error);
    opening.onsuccess = (): void => {
      const request = ask(opening.result.transaction("records", "readwrite").objectStore("records"));
      request.onsuccess = (): void => resolve(request.result);
      request.onerror = (): void => reject(request.error);
      opening.result.close();
    };
  });
}
