/** Defines personal events. A site sees only those that it added or loaded itself, unless the user lets it see all. */
import type { NostrEvent } from "../../shared/api.ts";

export const PERSONAL_KINDS: ReadonlySet<number> = new Set([
  // Direct messages, their seals and wraps (NIP-04, NIP-17, NIP-59), and MLS messages (NIP-EE).
  4, 13, 14, 15, 444, 445, 1059, 1060, 21059,
  // Drafts (NIP-23, NIP-37, NIP-99) and the relays that keep them.
  1234, 10013, 30024, 30403, 31234,
  // Wallets (NIP-60, NIP-47), and requests to a remote signer (NIP-46).
  375, 7374, 7375, 7376, 17375, 37375, 23194, 23195, 23196, 23197, 24133,
  // App data (NIP-78).
  78, 30078,
]);

/**
 * Besides those kinds, these are personal: a group's post (an `h` tag, NIP-29), a protected event (a `-` tag, NIP-70),
 * and a request to delete app data, which would reveal the sync key's public key.
 */
export function isPersonal({ kind, tags }: Pick<NostrEvent, "kind" | "tags">): boolean {
  return (
    PERSONAL_KINDS.has(kind) ||
    tags.some((tag) => tag[0] === "h" || tag[0] === "-" || (kind === 5 && tag[0] === "k" && tag[1] === "30078"))
  );
}
