/**
 * What a search (NIP-50) means: which text of an event is readable, how text becomes words, and how a match scores.
 * The index and the live matcher both build on these functions, so they cannot disagree.
 */
import type { NostrEvent } from "../../shared/api.ts";

export interface SearchWord {
  text: string;
  prefix: boolean;
}

/** Kinds whose content is prose. Any other content may be ciphertext or data, and is never indexed. */
const PROSE_KINDS = new Set([
  1, 9, 11, 14, 20, 21, 22, 24, 42, 54, 1063, 1068, 1111, 1311, 1621, 1622, 9802, 30023, 30024, 30041, 30402, 30818,
  31922, 31923, 34235, 34236,
]);
/** Kinds whose content is a JSON object that describes a person or a channel. */
const PROFILE_KINDS = new Set([0, 40, 41]);

const [PROSE, TITLE, NAME] = [1, 4, 6];
const PROFILE_FIELDS = { name: NAME, display_name: NAME, displayName: NAME, nip05: TITLE, about: PROSE };
const TAG_WEIGHTS = new Map([
  ["title", TITLE],
  ["subject", TITLE],
  ["name", TITLE],
  ["summary", PROSE],
  ["description", PROSE],
]);

/** A score fits in four bits. */
const MAX_SCORE = 15;
/** Longer words count by their start. */
const WORD_CHARS = 32;
const SEARCH_WORDS = 64;

/** Scripts that do not part words with spaces. They are indexed by single characters and by pairs. */
const UNSPACED = String.raw`\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}ー`;
const RUNS = new RegExp(
  String.raw`([${UNSPACED}]+)|(?:(?![${UNSPACED}])[\p{L}\p{N}\p{M}])+|\p{Extended_Pictographic}`,
  "gu",
);
const ENTITIES = /(?:nostr:)?(?:npub|nprofile|note|nevent|naddr|lnbc)\d[a-z0-9]{50,}/g;
const ACCENTS = /[\u0300-\u036f\u0591-\u05c7\u064b-\u065f]|[\ufe00-\ufe0f]/g;
/** Letters that Unicode does not split into a base and an accent. */
const PLAIN: Record<string, string> = { ß: "ss", ø: "o", ł: "l", đ: "d", ı: "i", æ: "ae", œ: "oe", ς: "σ" };

function fold(text: string): string {
  return text
    .normalize("NFKD")
    .toLowerCase()
    .replace(ACCENTS, "")
    .normalize("NFC")
    .replace(/[ßøłđıæœς]/g, (letter) => PLAIN[letter]!);
}

/** Calls `spaced` with each word, and `unspaced` with the characters of each run that has no word breaks. */
function split(text: string, spaced: (word: string) => void, unspaced: (characters: string[]) => void): void {
  if (!/[\u0080-\uffff]/.test(text)) {
    for (const word of text.toLowerCase().match(/[a-z0-9]+/g) ?? []) spaced(word.slice(0, WORD_CHARS));
    return;
  }
  for (const [run, isUnspaced] of fold(text).matchAll(RUNS)) {
    if (isUnspaced) unspaced(Array.from(run));
    else spaced(run.slice(0, WORD_CHARS));
  }
}

/** The fields of a profile's content, or none if it is no JSON object. */
export function profileFields(content: string): Record<string, unknown> {
  try {
    return { ...(JSON.parse(content) as object) };
  } catch {
    return {};
  }
}

/** The event's words, each with a score from 1 to `MAX_SCORE`: higher for names, titles, repeats and short texts. */
export function wordsOf(event: NostrEvent): Map<string, number> {
  const weights = new Map<string, number>();
  let length = 0;
  function read(text: unknown, weight: number): void {
    if (typeof text !== "string") return;
    const count = (word: string): void => {
      weights.set(word, (weights.get(word) ?? 0) + weight);
      length++;
    };
    split(text.replace(ENTITIES, " "), count, (characters) =>
      characters.forEach((character, i) => {
        count(character);
        if (i > 0) count(characters[i - 1] + character);
      }),
    );
  }

  if (PROSE_KINDS.has(event.kind)) read(event.content, PROSE);
  if (PROFILE_KINDS.has(event.kind)) {
    const fields = profileFields(event.content);
    for (const [field, weight] of Object.entries(PROFILE_FIELDS)) read(fields[field], weight);
  }
  for (const [name = "", value] of event.tags) {
    const weight = TAG_WEIGHTS.get(name);
    if (weight) read(value, weight);
  }

  // BM25's saturation, with a fixed typical length of 30 words so that a score never depends on other events.
  const damping = 1.2 * (0.5 + (0.5 * Math.min(length, 120)) / 30);
  for (const [word, weight] of weights) weights.set(word, Math.ceil((MAX_SCORE * weight) / (weight + damping)));
  return weights;
}

/**
 * The words that a match must all have, or undefined when the text sets no condition. Text that has no word, such as
 * bare punctuation, gives an empty list and matches nothing.
 */
export function parseSearch(text: string | undefined): SearchWord[] | undefined {
  const kept = text?.replace(/(?<=^|\s)[a-z_-]+:(?!\/\/)\S+/gi, " ").trim();
  if (!kept) return undefined;
  const words: SearchWord[] = [];
  let endsSpaced = false;
  split(
    kept,
    (word) => {
      words.push({ text: word, prefix: false });
      endsSpaced = true;
    },
    (characters) => {
      const pairs = characters.slice(1).map((character, i) => characters[i] + character);
      for (const pair of pairs.length ? pairs : characters) words.push({ text: pair, prefix: false });
      endsSpaced = false;
    },
  );
  if (endsSpaced) words.at(-1)!.prefix = true;
  return words.slice(0, SEARCH_WORDS);
}

/** What an indexed word adds to a match. A whole word counts for more than a longer one that it only starts. */
export function wordScore(score: number, whole: boolean): number {
  return whole ? 2 * score : score;
}

/** How well an event with these words matches, or 0 if it does not. */
export function relevance(search: SearchWord[], words: Map<string, number>): number {
  let total = 0;
  for (const { text, prefix } of search) {
    let best = wordScore(words.get(text) ?? 0, true);
    if (prefix) for (const [word, score] of words) if (word.startsWith(text)) best = Math.max(best, score);
    if (best === 0) return 0;
    total += best;
  }
  return total;
}
