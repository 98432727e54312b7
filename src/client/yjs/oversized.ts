/**
 * Keeps a document that is too large to sync on this device, in the site's own IndexedDB. The copy is encrypted with a
 * key that is stored in the document's map, so only an account that can open the document can read it.
 */
import { fromBase64, toBase64 } from "./entry.ts";
import type { LogMap } from "./update-log.ts";

export interface OversizedCopies {
  /** The readable copies on this device that were encrypted with this entry of the map. */
  read(key: string, value: unknown): Promise<{ id: string; snapshot: Uint8Array }[]>;
  /** Notes that the document now contains this copy, so that a later snapshot may replace it. */
  noteApplied(id: string): void;
  /** Stores the whole document. Resolves to false where there is no IndexedDB or no WebCrypto. */
  write(snapshot: Uint8Array): Promise<boolean>;
  /** Deletes the copies that were applied or written, once their contents are in the map. */
  clear(): Promise<void>;
}

const DATABASE = "larder-yjs";
const DATABASE_VERSION = 1;
const TABLE = "oversized";
const PREFIX = "oversized:";

interface Copy {
  id: string;
  iv: Uint8Array<ArrayBuffer>;
  ciphertext: ArrayBuffer;
}

export const isOversizedKey = (key: string): boolean => key.startsWith(PREFIX);

const isAvailable = (): boolean => typeof indexedDB !== "undefined" && crypto.subtle !== undefined;
const randomBytes = (length: number): Uint8Array<ArrayBuffer> => crypto.getRandomValues(new Uint8Array(length));
const importKey = (secret: string): Promise<CryptoKey> =>
  crypto.subtle.importKey("raw", fromBase64(secret), "AES-GCM", false, ["encrypt", "decrypt"]);

function inTable<T>(mode: IDBTransactionMode, ask: (table: IDBObjectStore) => IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const opening = indexedDB.open(DATABASE, DATABASE_VERSION);
    opening.onupgradeneeded = () => void opening.result.createObjectStore(TABLE);
    opening.onerror = () => reject(opening.error);
    opening.onsuccess = (): void => {
      const transaction = opening.result.transaction(TABLE, mode, { durability: "strict" });
      const request = ask(transaction.objectStore(TABLE));
      transaction.oncomplete = () => resolve(request.result);
      transaction.onabort = () => reject(transaction.error);
      opening.result.close();
    };
  });
}

/**
 * Each write makes a record under a new name and then deletes those that it contains. Two tabs therefore never
 * overwrite each other's copy, and a tab deletes only what it has read.
 */
export function createOversizedCopies(map: LogMap): OversizedCopies {
  const contained = new Set<string>();
  let secret: { name: string; key: CryptoKey } | undefined;

  async function createSecret(): Promise<{ name: string; key: CryptoKey }> {
    const [name, text] = [PREFIX + toBase64(randomBytes(9)), toBase64(randomBytes(32))];
    await map.set(name, text);
    return { name, key: await importKey(text) };
  }

  async function deleteRecords(ids: string[]): Promise<void> {
    for (const id of ids) {
      await inTable("readwrite", (table) => table.delete(id));
      contained.delete(id);
    }
  }

  return {
    async read(name, value) {
      if (!isAvailable()) return [];
      const key = await importKey(value as string);
      secret ??= { name, key };
      const range = IDBKeyRange.bound(`${name} `, `${name}!`);
      const copies = await inTable<Copy[]>("readonly", (table) => table.getAll(range));
      const decrypted = await Promise.allSettled(
        copies.map(({ iv, ciphertext }) => crypto.subtle.decrypt({ name: "AES-GCM", iv }, key, ciphertext)),
      );
      return decrypted.flatMap((result, i) =>
        result.status === "fulfilled" ? { id: copies[i]!.id, snapshot: new Uint8Array(result.value) } : [],
      );
    },
    noteApplied: (id) => void contained.add(id),
    async write(snapshot) {
      if (!isAvailable()) return false;
      const earlier = [...contained];
      const { name, key } = (secret ??= await createSecret());
      const iv = randomBytes(12);
      const ciphertext = await crypto.subtle.encrypt({ name: "AES-GCM", iv }, key, snapshot as Uint8Array<ArrayBuffer>);
      const id = `${name} ${toBase64(iv)}`;
      await inTable("readwrite", (table) => table.put({ id, iv, ciphertext } satisfies Copy, id));
      contained.add(id);
      await deleteRecords(earlier);
      return true;
    },
    clear: () => deleteRecords([...contained]),
  };
}
