/** Undoes what chat apps, word processors, keyboards and source code do to a value that is copied out of them. */

const INVISIBLE = /[\p{Cf}\p{Default_Ignorable_Code_Point}]|(?!\s)\p{Cc}/gu;
const FULL_WIDTH = /[\uff01-\uff5e]/g;
const FULL_WIDTH_OFFSET = 0xfee0;

export const QUOTES = "\"'`‘’‚“”„«»‹›「」『』";
const OPENING = `${QUOTES}<({*`;
const CLOSING = `${QUOTES}>)}*.,;!`;

/** Removes invisible characters, and replaces the full-width characters of East Asian keyboards with ASCII. */
export function visibleText(typed: string): string {
  return typed
    .replace(INVISIBLE, "")
    .replace(FULL_WIDTH, (char) => String.fromCharCode(char.charCodeAt(0) - FULL_WIDTH_OFFSET))
    .replaceAll("。", ".")
    .replaceAll("、", ",")
    .trim();
}

/** Strips the quotes, brackets and punctuation around a value, but keeps the brackets of an IPv6 address. */
export function unwrapped(text: string): string {
  let [from, to] = [0, text.length];
  const isPadding = (at: number, marks: string): boolean => marks.includes(text[at]!) || /\s/.test(text[at]!);
  const opensAddress = (): boolean => /^\[[\da-f]*:[\da-f:]*\]/i.test(text.slice(from, from + 48));
  const closesAddress = (): boolean => /\[[\da-f]*:[\da-f:]*\]$/i.test(text.slice(Math.max(from, to - 48), to));
  while (from < to && (isPadding(from, OPENING) || (text[from] === "[" && !opensAddress()))) from++;
  while (from < to && (isPadding(to - 1, CLOSING) || (text[to - 1] === "]" && !closesAddress()))) to--;
  return text.slice(from, to);
}

/** Matches the start of a secret anywhere in a text. Such text is never searched for, sent or quoted in a message. */
export const SECRET = /(?<![a-z\d])(nsec|ncryptsec|larder)1[a-z\d]{20}/i;
