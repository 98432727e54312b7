import { KEEP_MS } from "../backup/file-sink.ts";

/** Saves a file named like `larder-events-2026-01-31.jsonl`. */
export function download(content: Blob, what: string, extension: string): void {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(content);
  link.download = `larder-${what}-${new Date().toISOString().slice(0, 10)}.${extension}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), KEEP_MS);
}
