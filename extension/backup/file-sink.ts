/** Assembles a file before it is saved. A large one is written to disk, because both browsers keep a Blob in memory. */
import { LarderError } from "../../src/shared/errors.ts";

export type Bytes = Uint8Array<ArrayBuffer>;
export type Write = (bytes: Bytes) => Promise<void>;

const MiB = 1024 * 1024;
const IN_MEMORY_BYTES = 16 * MiB;
/** Chromium may erase the extension's databases when the disk runs full. */
const RESERVE_BYTES = 64 * MiB;
const FOLDER = "downloads-v1";
/**
 * How long a finished file is kept. The browser may start reading it long after the click, once the user has chosen a
 * folder.
 */
export const KEEP_MS = 10 * 60_000;

const noRoom = (): LarderError => new LarderError("StorageFull", "The disk has no room for the file.");

/** Undefined where the browser gives no private file system, as in Firefox's private windows. */
async function openFolder(create: boolean): Promise<FileSystemDirectoryHandle | undefined> {
  try {
    return await (await navigator.storage.getDirectory()).getDirectoryHandle(FOLDER, { create });
  } catch {
    return undefined;
  }
}

interface DiskFile {
  write: Write;
  finish(): Promise<Blob>;
  discard(): Promise<void>;
}

async function createDiskFile(folder: FileSystemDirectoryHandle): Promise<DiskFile> {
  const name = crypto.randomUUID();
  // The lock tells other tabs that the file is in use.
  const unlock = await new Promise<() => void>(
    (held) => void navigator.locks.request(name, () => new Promise<void>(held)),
  );
  const handle = await folder.getFileHandle(name, { create: true });
  const stream = await handle.createWritable();
  const remove = (): Promise<void> => folder.removeEntry(name).then(unlock, unlock);
  return {
    async write(bytes) {
      const { quota = Infinity, usage = 0 } = await navigator.storage.estimate();
      if (quota - usage < RESERVE_BYTES + bytes.length) throw noRoom();
      await stream.write(bytes);
    },
    async finish() {
      await stream.close();
      setTimeout(() => void remove(), KEEP_MS);
      return handle.getFile();
    },
    discard: () => stream.abort().then(remove, remove),
  };
}

/** Collects what `produce` writes into a Blob. If `produce` fails, the temporary file is removed. */
export async function assembleFile(type: string, produce: (write: Write) => Promise<void>): Promise<Blob> {
  const parts: Bytes[] = [];
  let size = 0;
  let disk: DiskFile | undefined;
  try {
    await produce(async (bytes) => {
      parts.push(bytes);
      const outgrows = size <= IN_MEMORY_BYTES && (size += bytes.length) > IN_MEMORY_BYTES;
      const folder = outgrows && (await openFolder(true));
      if (folder) disk = await createDiskFile(folder);
      if (disk) for (const part of parts.splice(0)) await disk.write(part);
    });
    const file = disk && (await disk.finish());
    return file ? file.slice(0, file.size, type) : new Blob(parts, { type });
  } catch (error) {
    await disk?.discard();
    throw error instanceof DOMException && error.name === "QuotaExceededError" ? noRoom() : error;
  }
}

/** Removes the files that closed tabs have left, once the browser has had time to save them. */
export async function removeAbandonedFiles(): Promise<void> {
  const folder = await openFolder(false);
  if (!folder) return;
  for await (const [name, handle] of folder.entries()) {
    await navigator.locks
      .request(name, { ifAvailable: true }, async (lock) => {
        const file = lock && handle.kind === "file" && (await handle.getFile());
        if (file && Date.now() - file.lastModified > KEEP_MS) await folder.removeEntry(name);
      })
      // Another tab removed the file first.
      .catch(() => {});
  }
}
