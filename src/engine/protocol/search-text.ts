/** Text folding and tokenisation. Events and search queries both use this file, so they always agree. */
import { bech32, hex } from "@scure/base";

export interface TokenHandlers {
  word(word: string): void;
  /** A run in a script that has no spaces between its words. */
  unspaced(characters: string[]): void;
  /** An emoji, a flag or another symbol. */
  symbol(symbol: string): void;
  /** The key, id or address that a NIP-19 code refers to, as `referenceTo` writes it. */
  reference(reference: string): void;
}

const UNSPACED_SCRIPTS =
  "Hani Hira Kana Hang Bopo Yiii Thai Laoo Khmr Mymr Tibt Tale Talu Lana Tavt Java Bali Bugi".split(" ");
const UNSPACED = `[${UNSPACED_SCRIPTS.map((script) => `\\p{sc=${script}}`).join("")}ー〆]`;
const LETTER = String.raw`[\p{L}\p{N}\p{M}]`;
const SYMBOL = String.raw`\p{RI}{2}|🏴[\u{e0020}-\u{e007f}]+|\p{ExtPict}(?:\u200d\p{ExtPict})*|(?![\0-#%-\x7f])[\p{Sc}\p{So}\p{Sm}]`;

/** Compiling these patterns takes milliseconds, so it is put off until some text is not ASCII. */
function buildPatterns(): Record<"tokens" | "modifiers" | "invisible" | "stackedMarks" | "spelledFlags", RegExp> {
  const pattern = (source: string): RegExp => new RegExp(source, "gu");
  return {
    tokens: pattern(`((?:(?=${LETTER})${UNSPACED}){1,4096})|(${SYMBOL})|(?:(?!${UNSPACED})${LETTER}){1,4096}`),
    modifiers: pattern(String.raw`\p{VS}|\p{EMod}`),
    // Joiners and tags are kept where they are part of an emoji.
    invisible: pattern(String.raw`(🏴[\u{e0020}-\u{e007f}]+|(?<=\p{ExtPict})\u200d(?=\p{ExtPict}))|\p{DI}`),
    stackedMarks: pattern(String.raw`([\p{M}\uff9e\uff9f]{8})[\p{M}\uff9e\uff9f]+`),
    // Regional indicators that are separated by invisible characters, so that they display as letters and not as flags.
    spelledFlags: pattern(String.raw`(?<!\p{RI})\p{RI}(?:[\u200b-\u200d\u2060]\p{RI}(?!\p{RI}))+`),
  };
}
let patterns: ReturnType<typeof buildPatterns> | undefined;

const NOT_ASCII = /[\u0080-\uffff]/;
const ACCENTS =
  /[\u0300-\u036f]|[\u0483-\u0489]|[\u0591-\u05bd]|[\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7]|[\u064b-\u065f]|\u0640|\u0670|[\u1ab0-\u1aff]|[\u1dc0-\u1dff]|[\u20d0-\u20ff]|[\ufe20-\ufe2f]/g;
/** Signs that Unicode normalisation would expand to letters, and so join to the preceding word. */
const SPELLED_SIGNS = /[™℠\ufdfa\ufdfb]/g;
/** The first code points of the bracketed, circled and squared alphabets that Unicode does not map to plain letters. */
const ENCLOSED_ALPHABETS = [0x1f1e6, 0x1f170, 0x1f150, 0x1f110, 0x249c];
const ENCLOSED = /[\u249c-\u24b5\u{1f110}-\u{1f129}\u{1f150}-\u{1f169}\u{1f170}-\u{1f189}]/gu;
const SMALL_CAPITALS = "ᴀʙᴄᴅᴇꜰɢʜɪᴊᴋʟᴍɴᴏᴘꞯʀꜱᴛᴜᴠᴡxʏᴢ";
/** Letters that Unicode does not split into a base and an accent. */
const PLAIN: Record<string, string> = { ß: "ss", ø: "o", ł: "l", đ: "d", ħ: "h", ı: "i", æ: "ae", œ: "oe", ς: "σ" };
const VARIANT_LETTERS = new RegExp(`[${Object.keys(PLAIN).join("")}${SMALL_CAPITALS.replace("x", "")}]`, "g");

const letterAt = (index: number): string => String.fromCharCode(97 + index);

function unenclosed(character: string): string {
  const code = character.codePointAt(0)!;
  const first = ENCLOSED_ALPHABETS.find((start) => code >= start);
  return first === undefined ? "" : letterAt(code - first);
}

/** Folds text for searching, by removing case, accents, decorative letter forms and invisible characters. */
export function fold(text: string): string {
  if (!NOT_ASCII.test(text)) return text.toLowerCase();
  const { modifiers, invisible, stackedMarks, spelledFlags } = (patterns ??= buildPatterns());
  return (
    text
      .replace(modifiers, "")
      .replace(spelledFlags, (letters) => letters.replace(/\P{RI}/gu, "").replace(/./gu, unenclosed))
      .replace(invisible, "$1")
      .replace(ENCLOSED, unenclosed)
      .replace(SPELLED_SIGNS, " ")
      // Long runs of combining marks are shortened, because `normalize` takes quadratic time on them.
      .replace(stackedMarks, "$1")
      .normalize("NFKD")
      .toLowerCase()
      .replace(ACCENTS, "")
      .normalize("NFC")
      .replace(VARIANT_LETTERS, (letter) => PLAIN[letter] ?? letterAt(SMALL_CAPITALS.indexOf(letter)))
  );
}

/** The token for a key or an id. It uses the first 96 bits, which is too many for anyone to find a second match. */
export const referenceTo = (hexKey: string): string => `@${hexKey.slice(0, 24)}`;

const SHORTEST_CODE = 63;
const CODE = /^(?:(?:npub|note)1.{58}|(?:nprofile|nevent|naddr)1.+)/;

function referenceOf(word: string): string | undefined {
  const decoded = bech32.decodeUnsafe(CODE.exec(word)?.[0] ?? "", 5000);
  const bytes = decoded && bech32.fromWordsUnsafe(decoded.words);
  if (!decoded || !bytes) return undefined;
  if (decoded.prefix === "npub" || decoded.prefix === "note") return referenceTo(hex.encode(bytes));
  const fields: string[] = [];
  for (let at = 0; at + 1 < bytes.length; at += 2 + bytes[at + 1]!) {
    fields[bytes[at]!] ??= hex.encode(bytes.subarray(at + 2, at + 2 + bytes[at + 1]!));
  }
  const [subject, , author, kind] = fields;
  if (decoded.prefix !== "naddr") return subject && referenceTo(subject);
  return author && `${referenceTo(author)}:${kind}:${subject}`;
}

/** Splits folded text into tokens, and calls the handler for each one's type. */
export function tokenize(folded: string, on: TokenHandlers): void {
  const text = folded.replace(/nostr:(?=n[a-z]{3,7}1)/g, " ");
  function spaced(word: string): void {
    const reference = word.length >= SHORTEST_CODE && word[0] === "n" && referenceOf(word);
    if (reference) on.reference(reference);
    else on.word(word);
  }
  if (!NOT_ASCII.test(text)) {
    for (const token of text.match(/[a-z0-9]{1,4096}|\$/g) ?? []) (token === "$" ? on.symbol : spaced)(token);
    return;
  }
  for (const [token, isUnspaced, isSymbol] of text.matchAll((patterns ??= buildPatterns()).tokens)) {
    if (isUnspaced) on.unspaced(Array.from(token));
    else (isSymbol ? on.symbol : spaced)(token);
  }
}

/** Lists the tokens of folded text, regardless of their type. */
export function tokensOf(folded: string): string[] {
  const tokens: string[] = [];
  const take = (token: string): void => void tokens.push(token);
  tokenize(folded, { word: take, symbol: take, reference: take, unspaced: (characters) => take(characters.join("")) });
  return tokens;
}
