/** An origin's databases as JSON, which unlike a browser's own files opens in any browser of any version. */
import type { Device } from "./device.ts";
import type { Tab } from "./webkit.ts";

export interface DatabaseDump {
  name: string;
  version: number;
  stores: {
    name: string;
    keyPath: string | string[] | null;
    indexes?: { name: string; keyPath: string | string[]; unique: boolean }[];
    records: [key: unknown, value: unknown][];
  }[];
}

const HELPERS = `
  const done = (request) => new Promise((resolve, reject) => {
    request.onsuccess = request.oncomplete = () => resolve(request.result);
    request.onerror = request.onblocked = () => reject(request.error ?? new Error("The database is in use."));
  });
  const encode = (_, value) => {
    if (ArrayBuffer.isView(value)) {
      const bytes = new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
      return { $array: value.constructor.name, base64: btoa(Array.from(bytes, (b) => String.fromCharCode(b)).join("")) };
    }
    // A key cannot be exported, so the dump represents a device that has lost it.
    if (value instanceof CryptoKey) return null;
    if (value instanceof Blob || value instanceof Map || value instanceof Set || value === Infinity) throw new Error("JSON cannot hold " + value);
    return value;
  };
  const decode = (_, value) =>
    value?.$array ? new self[value.$array](Uint8Array.from(atob(value.base64), (c) => c.charCodeAt(0)).buffer) : value;
`;

const run = (page: Tab, body: string): Promise<unknown> => page.evaluate(`(async () => { ${HELPERS} ${body} })()`);

/** Dumps the databases of the page's origin. No engine may be running there. */
export async function dumpDatabases(page: Tab): Promise<DatabaseDump[]> {
  const json = await run(
    page,
    `const dumps = [];
     for (const { name, version } of (await indexedDB.databases()).sort((a, b) => a.name.localeCompare(b.name))) {
       const db = await done(indexedDB.open(name));
       const stores = [];
       for (const name of db.objectStoreNames) {
         const store = db.transaction(name).objectStore(name);
         if (store.autoIncrement) throw new Error("The dump cannot hold " + name);
         const indexes = [...store.indexNames].map((name) => store.index(name)).map(({ name, keyPath, unique }) => ({ name, keyPath, unique }));
         const [keys, values] = await Promise.all([done(store.getAllKeys()), done(store.getAll())]);
         stores.push({ name, keyPath: store.keyPath, ...(indexes.length > 0 && { indexes }), records: keys.map((key, i) => [key, values[i]]) });
       }
       db.close();
       dumps.push({ name, version, stores });
     }
     return JSON.stringify(dumps, encode);`,
  );
  return JSON.parse(json as string) as DatabaseDump[];
}

/** Replaces the origin's databases with the dumped ones. */
export async function restoreDatabases(page: Tab, dumps: DatabaseDump[]): Promise<void> {
  await run(
    page,
    `for (const { name } of await indexedDB.databases()) {
       await new Promise((resolve) => (indexedDB.deleteDatabase(name).onsuccess = resolve));
     }
     for (const { name, version, stores } of JSON.parse(${JSON.stringify(JSON.stringify(dumps))}, decode)) {
       const request = indexedDB.open(name, version);
       request.onupgradeneeded = () => {
         for (const { name, keyPath, indexes = [], records } of stores) {
           const store = request.result.createObjectStore(name, { keyPath });
           for (const { name, keyPath, unique } of indexes) store.createIndex(name, keyPath, { unique });
           for (const [key, value] of records) store.put(value, keyPath ? undefined : key);
         }
       };
       (await done(request)).close();
     }`,
  );
}

export async function dumpProfile(device: Device): Promise<DatabaseDump[]> {
  await device.stopWorker();
  return dumpDatabases(device.control);
}

export async function restoreProfile(device: Device, dumps: DatabaseDump[]): Promise<void> {
  await device.stopWorker();
  await restoreDatabases(device.control, dumps);
}
