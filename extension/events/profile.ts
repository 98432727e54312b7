import type { NostrEvent } from "../../src/shared/api.ts";

const LONGEST_NAME = 60;

/** Reads the name and description from a kind 0 event. Any field may be missing or of the wrong type. */
export function profileOf({ content }: NostrEvent): { name: string; about: string } {
  let fields: Record<string, unknown>;
  try {
    fields = { ...(JSON.parse(content) as object) };
  } catch {
    fields = {};
  }
  const text = (value: unknown): string => (typeof value === "string" ? value.trim() : "");
  return { name: (text(fields.display_name) || text(fields.name)).slice(0, LONGEST_NAME), about: text(fields.about) };
}
