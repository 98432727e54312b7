/** What the readers of each format give. */
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";

export const FIELDS = ["id", "pubkey", "created_at", "kind", "tags", "content", "sig"];
/** Room for an event of 1 MiB with every character escaped, or pretty-printed. */
export const LONGEST_ITEM = 8 * 1024 * 1024;
/** An id, a key and a signature in hex. */
export const SHORTEST_EVENT = 256;
export const MOST_COLUMNS = 200;
/** Some tools add a second return on Windows. */
export const LINE_ENDS = /\r{0,2}\n|\r/g;
/** What database consoles print around a table: rules, and the count of rows. */
export const TABLE_FRAME = /^[-+|=\s]*$|^\s*\(\d+ rows?\)\s*$/;

/** An event for the store to check: its NIP-01 fields as compact JSON. */
export interface Candidate {
  json: string;
  kind: unknown;
  /** It has something of a signature's length, and so is more than junk. */
  isSigned: boolean;
}

export type Flaw =
  /** An object or a row that is cut short, or is not valid JSON. */
  | "brokenJson"
  /** Other text, or JSON without an event's fields. */
  | "notAnEvent"
  | "tooLarge"
  /** A field is missing or of the wrong type. */
  | "badShape"
  | "badId"
  /** The id is wrong and the text has bytes that are not Unicode: the file was saved in a legacy code page. */
  | "badEncoding";

export type Found = { line: number } & (Candidate | { flaw: Flaw });

export interface EventReader {
  push(text: string): Found[];
  end(): Found[];
}

export type Fields = Record<string, unknown>;

export function candidateOf(object: Fields): Candidate {
  const { id, pubkey, created_at, kind, tags, content, sig } = object;
  const json = JSON.stringify({ id, pubkey, created_at, kind, tags, content, sig });
  return { json, kind, isSigned: typeof sig === "string" && sig.length === 128 };
}

/** The id that an event with these fields has. It proves that they were read rightly. */
export const idOf = ({ pubkey, created_at, kind, tags, content }: Fields): string =>
  bytesToHex(sha256(utf8ToBytes(JSON.stringify([0, pubkey, created_at, kind, tags, content]))));

export const mismatchIn = (text: string): Flaw => (text.includes("\ufffd") ? "badEncoding" : "badId");
