import type { StoreSettings } from "../../shared/dashboard/events.ts";
import { LarderError } from "../../shared/errors.ts";
import { isHex32 } from "../../shared/hex.ts";
import { DEFAULT_BUDGET_BYTES } from "../../shared/limits.ts";

export const DEFAULT_SETTINGS: StoreSettings = {
  budgetBytes: DEFAULT_BUDGET_BYTES,
  protectedAuthors: [],
  bannedAuthors: [],
};

function parseAuthors(authors: unknown): string[] {
  if (Array.isArray(authors) && authors.every(isHex32)) return [...new Set(authors)];
  throw new LarderError("InvalidArgument", "Authors must be a list of hex public keys.");
}

/** An author is protected or banned, not both: the newer choice stands. */
export function changeSettings(settings: StoreSettings, change: Partial<StoreSettings>): StoreSettings {
  const { budgetBytes, ...lists } = { ...settings, ...change };
  if (!Number.isFinite(budgetBytes) || budgetBytes <= 0) {
    throw new LarderError("InvalidArgument", "The budget must be a positive number of bytes.");
  }
  const protectedKeys = parseAuthors(lists.protectedAuthors);
  const bannedAuthors = parseAuthors(lists.bannedAuthors).filter(
    (author) => !protectedKeys.includes(author) || settings.protectedAuthors.includes(author),
  );
  return {
    budgetBytes,
    bannedAuthors,
    protectedAuthors: protectedKeys.filter((author) => !bannedAuthors.includes(author)),
  };
}
