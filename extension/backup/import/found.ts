/** The types and helpers that the parsers of all formats share. */
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";

export const FIELDS = ["id", "pubkey", "created_at", "kind", "tags", "content", "sig"];
/** Room for an event of 1 MiB with every character escaped, or pretty-printed. */
export const LONGEST_ITEM = 8 * 1024 * 1024;
/** The length of an id, a key and a signature in hex. */
export const SHORTEST_EVENT = 256;
export const MOST_COLUMNS = 200;
/** Some tools on Windows write a second carriage return. */
export const LINE_ENDS = /\r{0,2}\n|\r/g;
/** Matches what database consoles print around a table: horizontal rules and the row count. */
export const TABLE_FRAME = /^[-+|=\s]*$|^\s*\(\d+ rows?\)\s*$/;

/** An event for the store to check: its NIP-01 fields as compact JSON. */
export interface Candidate {
  json: string;
  kind: unknown;
  /** Whether its `sig` has the length of a signature, which suggests that it is a real event. */
  isSigned: boolean;
}

export type Flaw =
  /** An object or a row that is truncated, or is not valid JSON. */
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

/** Computes the id of an event with these fields. A match with the given id proves that they were parsed correctly. */
export const idOf = ({ pubkey, created_at, kind, tags, content }: Fields): string =>
  bytesToHex(sha256(utf8ToBytes(JSON.stringify([0, pubkey, created_at, kind, tags, content]))));

export const mismatchIn = (text: string): Flaw => (text.includes("\ufffd") ? "badEncoding" : "badId");
