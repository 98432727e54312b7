/**
 * Turns a block of the index into a record. Chromium copies a large value three times on its way out of IndexedDB, and a blob
 * once. So a large block's arrays lie end to end in a blob, and come back as views of one buffer. Where the
 * browser takes no blobs, every block is a plain value.
 */

const TYPES = { Float64Array, Uint32Array, Uint16Array, Uint8Array };
type TypeName = keyof typeof TYPES;
type Numbers = InstanceType<(typeof TYPES)[TypeName]>;

/** A smaller value comes with its request, where a blob takes a second trip. */
const FEWEST_BLOB_BYTES = 64 * 1024;
const ALIGNMENT = 8;

export interface Serialized<T> {
  /** The fields that are not in the blob. */
  rest: Partial<T>;
  arrays: [field: string, type: TypeName, offset: number, length: number, sample: number][];
  blob?: Blob;
}

/** A sum of every few hundredth number: enough to tell that a page of the blob's file has been blanked. */
function sampleOf(array: Numbers): number {
  let sum = 0;
  for (let i = array.length - 1; i >= 0; i -= 251) sum += array[i]!;
  return sum;
}

const padded = (bytes: number): number => Math.ceil(bytes / ALIGNMENT) * ALIGNMENT;

/** `acceptsBlobs` is asked only for a large block. */
export async function serialize<T extends object>(
  block: T,
  acceptsBlobs: () => Promise<boolean>,
): Promise<Serialized<T>> {
  const fields = Object.entries(block).filter(([, value]) => ArrayBuffer.isView(value)) as [string, Numbers][];
  const bytes = fields.reduce((sum, [, array]) => sum + padded(array.byteLength), 0);
  if (bytes < FEWEST_BLOB_BYTES || !(await acceptsBlobs())) return { rest: block, arrays: [] };

  const record: Serialized<T> = { rest: { ...block }, arrays: [] };
  const parts: BlobPart[] = [];
  let offset = 0;
  for (const [field, array] of fields) {
    record.arrays.push([field, array.constructor.name as TypeName, offset, array.length, sampleOf(array)]);
    parts.push(array as BlobPart, new Uint8Array(padded(array.byteLength) - array.byteLength));
    offset += padded(array.byteLength);
    delete record.rest[field as keyof T];
  }
  return { ...record, blob: new Blob(parts) };
}

/** Undefined for a record that is missing or blanked. Rejects if its blob is gone or cut short. */
export async function deserialize<T>(record: Serialized<T> | undefined): Promise<T | undefined> {
  if (!record?.blob) return record?.rest as T | undefined;
  const buffer = await record.blob.arrayBuffer();
  const block: Record<string, unknown> = { ...record.rest };
  for (const [field, type, offset, length, sample] of record.arrays) {
    const array = new TYPES[type](buffer, offset, length);
    if (sampleOf(array) !== sample) return undefined;
    block[field] = array;
  }
  return block as T;
}
