/** Tells by its content what a file is, for when it holds no events. */
import { readHead } from "./file-text.ts";
import { BACKUP_MAGIC } from "../sealed-file.ts";

export type FileKind =
  | "empty"
  /** Larder's encrypted backup, which is restored and not imported. */
  | "backup"
  /** zip, xz, zstd, bzip2, 7z or rar: it must be unpacked first. */
  | "archive"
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
  ["database", ["SQLite format 3"]],
  ["image", ["\x89PNG", "\xff\xd8\xff", "GIF8"]],
  ["pdf", ["%PDF"]],
];

/** The kind of a file that is not worth searching for events. */
export async function kindByMagic(file: Blob): Promise<FileKind | undefined> {
  const head = String.fromCharCode(...(await readHead(file, 32)));
  return MAGIC.find(([, marks]) => marks.some((mark) => head.startsWith(mark)))?.[0];
}

export function kindByText(opening: string): FileKind {
  const text = opening.trim();
  if (text === "") return "empty";
  if (text.includes("\0") || text.split("\ufffd").length > 1 + text.length / 10) return "binary";
  if (text.startsWith("<")) return "html";
  if (/\b(?:nsec|ncryptsec|larder)1[a-z\d]{58}/.test(text)) return "secretKey";
  return /^[[{]/.test(text) ? "json" : "text";
}
