/** The state of one pass through a file. It keeps the page responsive, and ends a search that finds nothing. */

/** Four times the text of the largest event. */
export const MOST_BYTES_WITHOUT_EVENT = 32 * 1024 * 1024;
export const MOST_FLAWS_WITHOUT_EVENT = 100_000;

const SLICE_BYTES = 256 * 1024;
const TASK_MS = 25;

export type ByteStream = AsyncIterable<Uint8Array>;

export interface Reading {
  /** How many bytes of the file itself have been read, as opposed to the unpacked data. */
  bytesRead: number;
  /** The file could not be read or unpacked to its end. */
  cutShort: boolean;
  /** Reading stopped because too much input in a row held no event. */
  gaveUp: boolean;
  isStopped(): boolean;
  /** Records each item that was found, in order. */
  record(found: "event" | "flaw"): void;
  /** Yields to the event loop, if this task has run for long enough. */
  pause(): Promise<void>;
  /**
   * Splits the stream at one level of unpacking into small pieces. It ends without throwing on an error, on a cancel,
   * or after too much input without an event.
   */
  paced(stream: ByteStream, depth: number): ByteStream;
}

/** Uses a message, because a hidden tab throttles timers to one a second. */
function nextTask(): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  return new Promise((resolve) => {
    port1.onmessage = (): void => resolve(port1.close());
    port2.postMessage(null);
  });
}

export function createReading(signal?: AbortSignal): Reading {
  let bytesByDepth: number[] = [];
  let flaws = 0;
  let taskStart = performance.now();
  const reading: Reading = {
    bytesRead: 0,
    cutShort: false,
    gaveUp: false,
    isStopped: () => reading.gaveUp || signal?.aborted === true,
    record(found) {
      if (found === "event") [bytesByDepth, flaws] = [[], 0];
      else reading.gaveUp ||= ++flaws >= MOST_FLAWS_WITHOUT_EVENT;
    },
    async pause() {
      if (performance.now() - taskStart > TASK_MS) taskStart = await nextTask().then(() => performance.now());
    },
    async *paced(stream, depth) {
      try {
        for await (const bytes of stream) {
          for (let at = 0; at < bytes.length; at += SLICE_BYTES) {
            reading.gaveUp ||= (bytesByDepth[depth] ?? 0) > MOST_BYTES_WITHOUT_EVENT;
            if (reading.isStopped()) return;
            const piece = bytes.subarray(at, at + SLICE_BYTES);
            bytesByDepth[depth] = (bytesByDepth[depth] ?? 0) + piece.length;
            yield piece;
            await reading.pause();
          }
        }
      } catch {
        reading.cutShort ||= !reading.isStopped();
      }
    },
  };
  return reading;
}

export async function readBytes(file: Blob, from: number, length: number): Promise<Uint8Array<ArrayBuffer>> {
  return new Uint8Array(await file.slice(from, from + length).arrayBuffer());
}

export async function* readRange(file: Blob, from: number, to: number, reading: Reading): ByteStream {
  for (let at = from; at < to; at += SLICE_BYTES) {
    const slice = await readBytes(file, at, Math.min(SLICE_BYTES, to - at));
    if (slice.length === 0) throw new Error("The file ends early.");
    reading.bytesRead = Math.max(reading.bytesRead, at + slice.length);
    yield slice;
  }
}
