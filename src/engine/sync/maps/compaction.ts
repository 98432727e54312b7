/**
 * Size-tiered compaction of a map's documents, as in an LSM tree. Each write makes one document, and absorbs into it the
 * documents that are not much larger than what it has gathered so far. A map of n bytes therefore has O(log n) documents,
 * and each entry is rewritten O(log n) times. Absorbed documents are deleted from the relays.
 */

/** A stored document, as compaction sees it. */
export interface Candidate {
  /** What absorbing it adds to the new document: the current entries of its keys, except those that are being written. */
  costBytes: number;
  /** Another device has just written it, and will probably replace it in place. Absorbing it would cost a deletion request. */
  isActive: boolean;
}

/** A write absorbs a document of up to this size, rather than add one beside it. */
const SMALL_BYTES = 4096;
/** Beyond this many documents, active ones are absorbed too. */
const MOST_DOCUMENTS = 24;
/** How much larger than the map its documents may grow, through entries that were replaced or deleted. */
const MOST_OVERHEAD = 0.5;

/** The documents that a write of `bytes` absorbs. */
export function toAbsorb<T extends Candidate>(documents: T[], bytes: number): T[] {
  const candidates = documents.filter(({ isActive }) => !isActive || documents.length > MOST_DOCUMENTS);
  const absorbed: T[] = [];
  for (const document of candidates.sort((a, b) => a.costBytes - b.costBytes)) {
    if (document.costBytes > Math.max(SMALL_BYTES, 2 * bytes)) break;
    absorbed.push(document);
    bytes += document.costBytes;
  }
  return absorbed;
}

/** Whether a write should replace all documents, because too much of them is obsolete. */
export const isBloated = (storedBytes: number, liveBytes: number): boolean =>
  storedBytes > (1 + MOST_OVERHEAD) * liveBytes + SMALL_BYTES;
