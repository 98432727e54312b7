/** Full-text search (NIP-50): parses a query into terms, and scores how well an event matches them. */
import type { NostrEvent } from "../../shared/api.ts";
import { hashtagTerm, isHexKey, nameTerm, NAMING_SCORE, textsOf, WORD_CHARS, wordsOf } from "./search-terms.ts";
import { fold, referenceTo, tokenize } from "./search-text.ts";

export { wordsOf };

export interface Term {
  text: string;
  prefix: boolean;
}

/** One condition of a search. An event meets it if it has this term or any term in `others`. */
export interface SearchWord extends Term {
  others: Term[];
  /** Set if the terms only approximate the query. `confirms` must then find this text in the event. */
  phrase?: string;
}

/** Further conditions are not looked up in the index. They are checked against the event's text instead. */
const MOST_TERMS = 64;
/** Higher than any word's score, so that an exact name comes first. It still fits in a byte. */
const NAMING_GAIN = 100;
const NIP50_EXTENSIONS =
  /(?<!\S)(?:include:spam|domain:\S+|language:[a-z]{2}(?:-\w+)?|sentiment:(?:negative|neutral|positive)|nsfw:(?:true|false))(?!\S)/g;
const HASHTAG = /(?<!\S)hashtag:(\S+)/g;
/** Matches the part of a client's link that comes before a NIP-19 code. */
const LINK_START = /(?<!\S)\S*[/#=](?=(?:npub|note|nprofile|nevent|naddr)1[a-z\d]{58})/g;

const exactTerm = (text: string): Term => ({ text, prefix: false });

/**
 * Parses a query into the conditions that a match must all meet. Blank text sets no condition and gives undefined. Text
 * without any word, such as punctuation or an extension alone, gives an empty list and matches nothing.
 */
export function parseSearch(text: string | undefined): SearchWord[] | undefined {
  if (!text?.trim()) return undefined;
  const folded = fold(text).replace(NIP50_EXTENSIONS, " ").replace(LINK_START, "");
  const hashtags = Array.from(folded.matchAll(HASHTAG), ([, tag]) => ({ ...exactTerm(hashtagTerm(tag!)), others: [] }));
  const plain = folded.replace(HASHTAG, " ");
  // The query may also be a prefix of a name that is spaced differently.
  const name = nameTerm(plain);
  const asName = name ? [{ text: name, prefix: true }] : [];
  const words: SearchWord[] = [];
  let lastWord: SearchWord | undefined;

  function ask(term: string, phrase?: string, others: Term[] = []): SearchWord {
    const word = { ...exactTerm(term), others: [...asName, ...others], ...(phrase && { phrase }) };
    if (words.length < MOST_TERMS) words.push(word);
    else if (term[0] !== "@") words.push({ ...words[0]!, phrase: phrase || term });
    return word;
  }
  tokenize(plain, {
    word(word) {
      const key = isHexKey(word) && referenceTo(word);
      const start = word.slice(0, WORD_CHARS);
      lastWord = key
        ? ask(start, undefined, [exactTerm(key), exactTerm(`=${key}`)])
        : ask(start, word === start ? "" : word);
    },
    reference: (reference) => void ask(reference, undefined, [exactTerm(`=${reference}`)]),
    symbol: (symbol) => void ask(symbol),
    unspaced(characters) {
      if (characters.length <= 2) return void ask(characters.join(""));
      ask(characters[0]! + characters[1], characters.join(""));
      for (let i = 2; i < characters.length && words.length < MOST_TERMS; i++) ask(characters[i - 1]! + characters[i]);
    },
  });
  if (lastWord && lastWord === words.at(-1)) lastWord.prefix = true;
  return [...hashtags, ...words];
}

/** What an indexed term adds to a match's score. An exact match counts for more than a prefix match. */
export function wordScore(score: number, isExact: boolean): number {
  if (!isExact) return score;
  return score === NAMING_SCORE ? NAMING_GAIN : 2 * score;
}

function termScore({ text, prefix }: Term, words: Map<string, number>): number {
  let best = wordScore(words.get(text) ?? 0, true);
  if (prefix) for (const [word, score] of words) if (score > best && word.startsWith(text)) best = score;
  return best;
}

/** How well an event with these terms matches, or 0 if it does not. A match must also pass `confirms`. */
export function relevance(search: SearchWord[], words: Map<string, number>): number {
  let total = 0;
  for (const word of search) {
    const best = Math.max(...[word, ...word.others].map((term) => termScore(term, words)));
    if (best === 0) return 0;
    total += best;
  }
  return total;
}

/** Whether the index can give false positives for this search. */
export const needsConfirming = (search: SearchWord[]): boolean => search.some(({ phrase }) => phrase);

/**
 * Checks that an event with the search's terms really contains its text. The index has only character bigrams of
 * unspaced scripts, and those may be far apart in the event.
 */
export function confirms(search: SearchWord[], event: NostrEvent): boolean {
  if (!needsConfirming(search)) return true;
  const texts = textsOf(event).map(([text, role]) => ({ folded: fold(text), role }));
  const names = texts.filter(({ role }) => role === "name" || role === "address").map(({ folded }) => nameTerm(folded));
  return search.every(
    ({ phrase, others }) =>
      !phrase ||
      texts.some(({ folded }) => folded.includes(phrase)) ||
      names.some((name) => others.some(({ text }) => name?.startsWith(text))),
  );
}

export function matchesSearch(search: SearchWord[], event: NostrEvent, words = wordsOf(event)): boolean {
  return relevance(search, words) > 0 && confirms(search, event);
}
