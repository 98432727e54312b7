/** Identifies a file's type from its content, so that the page can say why it holds no events. */
import { BACKUP_MAGIC } from "../sealed-file.ts";

export type FileKind =
  | "empty"
  /** Larder's encrypted backup, which is restored and not imported. */
  | "backup"
  /**
   * xz, zstd, bzip2, 7z, rar, or a zip that is encrypted or nested in another archive. The user must unpack it first.
   */
  | "archive"
  /** An archive that Larder can open, with several files in it. */
  | "folder"
  | "spreadsheet"
  | "database"
  | "image"
  | "pdf"
  | "html"
  | "secretKey"
  | "json"
  | "text"
  | "binary";

const MAGIC: [FileKind, string[]][] = [
  ["backup", [BACKUP_MAGIC]],
  ["archive", ["PK\x03\x04", "PK\x05\x06", "\xfd7zXZ", "\x28\xb5\x2f\xfd", "BZh", "7z\xbc\xaf", "Rar!"]],
  ["database", ["SQLite format 3", "PGDMP", "PGCOPY\n"]],
  ["spreadsheet", ["\xd0\xcf\x11\xe0"]],
  ["image", ["\x89PNG", "\xff\xd8\xff", "GIF8"]],
  ["pdf", ["%PDF"]],
];

/** Entries that identify a zip file as an office document. */
export const OFFICE_ENTRY = /^(?:\[Content_Types\]\.xml|mimetype|_rels\/\.rels|xl\/.*\.(?:xml|rels))$/;

/** Recognises a file that cannot hold events by its magic number. `head` has its first bytes, one in each character. */
export const kindByMagic = (head: string): FileKind | undefined =>
  MAGIC.find(([, marks]) => marks.some((mark) => head.startsWith(mark)))?.[0];

export function kindByText(opening: string): FileKind {
  const text = opening.trim();
  if (text === "") return "empty";
  if (text.includes("\0") || text.split("\ufffd").length > 1 + text.length / 10) return "binary";
  if (text.startsWith("<")) return "html";
  if (/\b(?:nsec|ncryptsec|larder)1[a-z\d]{58}/.test(text)) return "secretKey";
  return /^[[{]/.test(text) ? "json" : "text";
}
