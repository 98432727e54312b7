/** Reads one relay's address, or a list of them, as people paste it. */
import { LarderError } from "../errors.ts";
import { normalRelayUrl } from "../relay-url.ts";
import { QUOTES, SECRET, unwrapped, visibleText } from "./clean.ts";

export interface RelayList {
  /** The valid addresses, normalised and without duplicates, in the order given. */
  urls: string[];
  /** The invalid items, made safe to display: truncated, and without any password or secret key. */
  refused: string[];
}

const LONGEST = 65_536;
const LONGEST_SHOWN = 60;
const MOST_NAMED = 5;

const SCHEME = /^(?:ws|http)s?:/i;
const SEPARATOR = new RegExp(`[\\n\\t${QUOTES.replace("'", "")}<>]|[,;|](?=\\s|$)|\\]\\(`);
/**
 * A separator without spaces around it. It does not match inside a path or query, where a comma may belong to the URL.
 */
const TIGHT_SEPARATOR = /[,;|]+(?=\w+:\/\/|[\w-]+[.:]\w|')|(?<=^(?:\w+:\/\/)?[^/?]*\/?)[,;|]+/;
/** Matches where two addresses run together, because a single-line field dropped the line break between them. */
const GLUED = /(?<=:\/\/[\w-]+[.:][\w.:-]+)(?=wss?:\/\/)/i;
/** A single address with a query. Its trailing punctuation is kept, since it may be part of a token. */
const BARE_WITH_QUERY = /^wss?:\/\/[^\s,;|?]+\?[^\s,;|]*$/;
/** Items to skip: bullets, numbers, headings, and the read and write markers of a NIP-65 list. */
const FILLER = /^(?:[^\p{L}\d]*|\d{1,3}|[\p{L}-]+:|and|r|relays?|read|write|read[/+]write|:?true|:?false)$/iu;

function shown(text: string): string {
  const secret = SECRET.exec(text);
  const safe = secret ? `${text.slice(0, secret.index)}${secret[1]}1…` : text;
  const plain = safe.replace(/:[^/@]*@/, ":…@").replace(/\?.*/, "?…");
  return plain.length > LONGEST_SHOWN ? `${plain.slice(0, LONGEST_SHOWN)}…` : plain;
}

function splitWord(word: string): string[] {
  // A proxy's query may list the relays behind it.
  if (word.length > 2048 || /\?[^,;|]*:\/\//.test(word)) return [word];
  return word.split(TIGHT_SEPARATOR).flatMap((part) => part.split(GLUED));
}

/** "relay example.com" is one mistyped address, and must not send the user to example.com. */
function splitAtSpaces(piece: string): string[] {
  const words = piece
    .replace(/(:\/\/) +/g, "$1")
    .split(/\s+/)
    .map(unwrapped)
    .filter(Boolean);
  const items: string[] = [];
  let start = "";
  for (const [i, word] of words.entries()) {
    const next = words[i + 1];
    const isHalf = /^(?:\w+:\/\/)?(?!localhost$|and$)[a-z][\w-]*$/i.test(word) && next && !SCHEME.test(next);
    const isMark = FILLER.test(word) && !/^relay$/i.test(word);
    if (isHalf && !isMark) start += `${word} `;
    else items.push(...(start ? [start + word] : splitWord(word)));
    if (!isHalf || isMark) start = "";
  }
  return items;
}

/** Parses addresses that are given as lines, a comma-separated list, bullets, JSON and the like. */
export function parseRelayList(typed: unknown): RelayList {
  const text = visibleText(typeof typed === "string" ? typed.slice(0, LONGEST) : "").replaceAll("\\/", "/");
  const items = BARE_WITH_QUERY.test(text) ? [text] : text.split(SEPARATOR).flatMap(splitAtSpaces).map(unwrapped);
  const urls = new Set<string>();
  const refused = new Set<string>();
  for (const item of items.filter((item) => !FILLER.test(item))) {
    const url = SECRET.test(item) ? undefined : normalRelayUrl(item);
    if (url) urls.add(url);
    else refused.add(shown(item));
  }
  if (urls.size + refused.size === 0 && text) refused.add(shown(text));
  return { urls: [...urls], refused: [...refused] };
}

export function refusalOf(refused: string[]): LarderError {
  const names = refused.slice(0, MOST_NAMED).map((text) => `“${text}”`);
  const more = refused.length > MOST_NAMED ? ` and ${refused.length - MOST_NAMED} more` : "";
  const subject = `${names.join(", ") || "That"}${more} ${refused.length > 1 ? "are not relay addresses" : "is not a relay address"}`;
  return new LarderError("InvalidRelay", `${subject}. A relay address looks like wss://relay.example.com.`);
}

/** For a field or a call that takes one relay. Throws `InvalidRelay`, naming what it refuses. */
export function parseRelayUrl(typed: unknown): string {
  const { urls, refused } = parseRelayList(typed);
  if (refused.length > 0 || urls.length === 0) throw refusalOf(refused);
  if (urls.length === 1) return urls[0]!;
  throw new LarderError("InvalidRelay", `That is a list of ${urls.length} relays. Give one address here.`);
}
