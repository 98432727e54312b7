/**
 * The store's encoding of an event: the UTF-8 of its JSON, compressed with a static dictionary to about three fifths of
 * the size. Serialised JSON has no byte below 32, so those bytes serve as codes. One introduces 32 raw bytes that stand
 * for 64 hex digits, and the others stand for fixed phrases. Unpacking needs no parsing.
 *
 * This is a stored format. Phrases may be added at the end, but never changed.
 */
import type { NostrEvent } from "../../shared/api.ts";
import { LIMITS } from "../../shared/limits.ts";

export type PackedEvent = Uint8Array;

const encoder = new TextEncoder();
const decoder = new TextDecoder();

const HEX_RUN = 0;
/** The byte `i + 1` stands for phrase `i`. */
const PHRASES = [
  `{"id":"`,
  `","pubkey":"`,
  `","created_at":`,
  `,"kind":`,
  `,"tags":[`,
  `],"content":"`,
  `","sig":"`,
  `["e","`,
  `["p","`,
  `"],`,
].map((phrase) => encoder.encode(phrase));

const DIGITS = encoder.encode("0123456789abcdef");
/** Maps each byte to its value as a hex digit, or to -1. */
const DIGIT_VALUES = new Int8Array(256).fill(-1);
DIGITS.forEach((digit, value) => (DIGIT_VALUES[digit] = value));
/** Maps each byte to 1 if a phrase starts with it. */
const OPENERS = new Uint8Array(256);
for (const phrase of PHRASES) OPENERS[phrase[0]!] = 1;

/** Holds the JSON of the largest allowed event, plus one more character so that a longer one can be detected. */
const scratch = new Uint8Array(LIMITS.eventBytes + 4);

const SLAB_BYTES = 64 * 1024;
let slab = new Uint8Array(0);
let slabEnd = 0;

/** Copies an event into a shared slab, because allocating and collecting a buffer for each event is expensive. */
export function copyOf(packed: PackedEvent): PackedEvent {
  if (packed.length > SLAB_BYTES / 8) return packed.slice();
  if (slabEnd + packed.length > slab.length) [slab, slabEnd] = [new Uint8Array(SLAB_BYTES), 0];
  slab.set(packed, slabEnd);
  return slab.subarray(slabEnd, (slabEnd += packed.length));
}

function phraseAt(at: number, end: number): number {
  for (let index = 0; index < PHRASES.length; index++) {
    const phrase = PHRASES[index]!;
    let same = 0;
    while (same < phrase.length && at + same < end && scratch[at + same] === phrase[same]) same++;
    if (same === phrase.length) return index;
  }
  return -1;
}

/**
 * Packs an event that has passed `parseEvent`. `size` is the length of its JSON in bytes. Returns undefined if that is
 * over the limit.
 */
export function pack(
  event: NostrEvent,
  json = JSON.stringify(event),
): { packed: PackedEvent; size: number } | undefined {
  const { written: size } = encoder.encodeInto(json, scratch);
  if (size > LIMITS.eventBytes) return undefined;
  // The JSON is compressed in place, which is safe because the output never overtakes the input.
  let to = 0;
  for (let at = 0; at < size;) {
    let digits = 0;
    while (digits < 64 && at + digits < size && DIGIT_VALUES[scratch[at + digits]!]! >= 0) digits++;
    if (digits === 64) {
      for (let i = 0; i < 32; i++, at += 2) {
        scratch[to + 1 + i] = (DIGIT_VALUES[scratch[at]!]! << 4) | DIGIT_VALUES[scratch[at + 1]!]!;
      }
      scratch[to] = HEX_RUN;
      to += 33;
      continue;
    }
    const phrase = digits === 0 && OPENERS[scratch[at]!] === 1 ? phraseAt(at, size) : -1;
    if (phrase >= 0) {
      scratch[to++] = phrase + 1;
      at += PHRASES[phrase]!.length;
    } else {
      do scratch[to++] = scratch[at++]!;
      while (--digits > 0);
    }
  }
  return { packed: copyOf(scratch.subarray(0, to)), size };
}

/** Writes the UTF-8 of the event's JSON at an offset, and returns the offset at which it ends. */
export function unpackInto(packed: PackedEvent, target: Uint8Array, to: number): number {
  for (let at = 0; at < packed.length;) {
    const byte = packed[at++]!;
    if (byte >= 32) target[to++] = byte;
    else if (byte === HEX_RUN) {
      for (const end = at + 32; at < end; at++) {
        target[to++] = DIGITS[packed[at]! >> 4]!;
        target[to++] = DIGITS[packed[at]! & 15]!;
      }
    } else {
      const phrase = PHRASES[byte - 1]!;
      for (let i = 0; i < phrase.length; i++) target[to++] = phrase[i]!;
    }
  }
  return to;
}

export const textOf = (packed: PackedEvent): string =>
  decoder.decode(scratch.subarray(0, unpackInto(packed, scratch, 0)));

export const eventOf = (packed: PackedEvent): NostrEvent => JSON.parse(textOf(packed)) as NostrEvent;
