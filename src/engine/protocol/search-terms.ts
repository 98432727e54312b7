/** Chooses which text of an event is searchable, and computes its terms for the inverted index. */
import type { NostrEvent } from "../../shared/api.ts";
import { fold, referenceTo, tokenize, tokensOf, type TokenHandlers } from "./search-text.ts";

/** Kinds whose content is prose. Any other content may be ciphertext or data, and is never indexed. */
const PROSE_KINDS = new Set([
  1, 9, 11, 14, 20, 21, 22, 24, 42, 54, 1063, 1068, 1111, 1311, 1621, 1622, 9802, 30023, 30024, 30041, 30402, 30818,
  31922, 31923, 34235, 34236,
]);
/** Kinds whose content is a JSON object that describes a person or a channel. */
const PROFILE_KINDS = new Set([0, 40, 41]);

type Role = "prose" | "title" | "name" | "address" | "hashtag";

const WEIGHTS: Record<Role, number> = { prose: 1, hashtag: 1, title: 4, address: 4, name: 6 };
const PROFILE_FIELDS = Object.entries<Role>({
  name: "name",
  display_name: "name",
  displayName: "name",
  nip05: "address",
  lud16: "address",
  about: "prose",
});
const TAG_ROLES = new Map<string | undefined, Role>([
  ["title", "title"],
  ["subject", "title"],
  ["name", "title"],
  ["summary", "prose"],
  ["description", "prose"],
  ["t", "hashtag"],
]);

/**
 * Scores fit in four bits. The highest is reserved for a term that identifies its event: a full name, address or key.
 */
export const NAMING_SCORE = 15;
/** Longer words are truncated to this length in the index. */
export const WORD_CHARS = 32;
const NAME_CHARS = 64;
/** The first this many parts of a name are also indexed in their concatenated forms. */
const NAME_PARTS = 6;
const WORD_BREAKS = /[\u200b\u200c]/g;
const CAMEL_CASE_BREAKS = /(?<=\p{Ll})(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})|(?<=\p{L})(?=\d)|(?<=\d)(?=\p{L})/gu;

export const isHexKey = (word: string): boolean => /^[\da-f]{64}$/.test(word);

/**
 * Builds the term for a full name from folded text. A name that spells a public key gets none, or it would rank as high
 * as that key's own profile.
 */
export function nameTerm(name: string): string | undefined {
  const tokens = tokensOf(name);
  if (tokens.length === 0 || tokens.some((token) => token[0] === "@" || isHexKey(token))) return undefined;
  return `=${tokens.join("").slice(0, NAME_CHARS)}`;
}

/**
 * Builds the term for a hashtag from folded text. It cannot collide with a word, since none starts with `#`, `=` or
 * `@`.
 */
export const hashtagTerm = (tag: string): string => `#${tag.replace(/^#/, "").slice(0, NAME_CHARS)}`;

function profileFields(content: string): Record<string, unknown> {
  try {
    const fields: unknown = JSON.parse(content);
    return typeof fields === "object" ? ((fields as Record<string, unknown> | null) ?? {}) : {};
  } catch {
    return {};
  }
}

export function textsOf({ kind, content, tags }: NostrEvent): [text: string, role: Role][] {
  const texts: [string, Role][] = PROSE_KINDS.has(kind) ? [[content, "prose"]] : [];
  if (PROFILE_KINDS.has(kind)) {
    const fields = profileFields(content);
    for (const [field, role] of PROFILE_FIELDS)
      if (typeof fields[field] === "string") texts.push([fields[field], role]);
  }
  for (const tag of tags) {
    const role = TAG_ROLES.get(tag[0]);
    if (role && tag[1]) texts.push([tag[1], role]);
  }
  return texts;
}

/** Lists other ways in which people type a name, such as `PlumJam` as two words and `Plum Jam` as one. */
function spellingsOf(name: string): string[] {
  const parts = tokensOf(fold(name.slice(0, NAME_CHARS).normalize("NFKC").replace(CAMEL_CASE_BREAKS, " ")));
  const joined = parts.slice(0, NAME_PARTS).flatMap((_, from, some) => {
    return some.slice(from + 1).map((_, more) => some.slice(from, from + more + 2).join(""));
  });
  return [...parts, ...joined];
}

/** Computes the event's terms, each with a score of 1 or more. Names, titles, repeats and short texts score higher. */
export function wordsOf(event: NostrEvent): Map<string, number> {
  const terms = new Map<string, number>();
  const fixed: [term: string | undefined, score: number][] = [];
  let [length, weight, isRepeat] = [0, 0, false];

  function count(term: string): void {
    const before = terms.get(term) ?? 0;
    terms.set(term, isRepeat ? Math.max(before, weight) : before + weight);
    if (!isRepeat) length++;
  }
  const counters: TokenHandlers = {
    word: (word) => count(word.slice(0, WORD_CHARS)),
    reference: count,
    symbol(symbol) {
      count(symbol);
      if (symbol.includes("\u200d")) for (const part of symbol.split("\u200d")) count(part);
    },
    unspaced: (characters) =>
      characters.forEach((character, i) => {
        count(character);
        if (i > 0) count(characters[i - 1] + character);
      }),
  };

  for (const [text, role] of textsOf(event)) {
    const folded = fold(text);
    [weight, isRepeat] = [WEIGHTS[role], false];
    tokenize(folded, counters);
    isRepeat = true;
    // Some writers put a zero-width character inside a word and others between two words, so both readings are indexed.
    if (text.search(WORD_BREAKS) >= 0) tokenize(fold(text.replace(WORD_BREAKS, " ")), counters);
    if (role === "name" || (role === "hashtag" && folded !== text)) tokenize(spellingsOf(text).join(" "), counters);
    if (role === "name" || role === "address") fixed.push([nameTerm(folded), NAMING_SCORE]);
    if (role === "hashtag") fixed.push([hashtagTerm(folded), 1]);
  }
  if (event.kind === 0) fixed.push([`=${referenceTo(event.pubkey)}`, NAMING_SCORE]);

  // BM25's saturation, with a fixed typical length of 30 words so that a score never depends on other events.
  const damping = 1.2 * (0.5 + (0.5 * Math.min(length, 120)) / 30);
  for (const [term, sum] of terms) terms.set(term, Math.ceil(((NAMING_SCORE - 1) * sum) / (sum + damping)));
  for (const [term, score] of fixed) if (term) terms.set(term, score);
  return terms;
}
