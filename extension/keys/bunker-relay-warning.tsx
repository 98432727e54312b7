import type { VNode } from "preact";
import { parsePasted } from "../../src/shared/pasted/identifier.ts";
import { UnencryptedWarning } from "../kit/unencrypted-warning.tsx";

/** Warns if a field holds a remote signer's address that names an unencrypted relay. */
export function BunkerRelayWarning({ typed }: { typed: string }): VNode {
  const pasted = parsePasted(typed);
  const query = pasted.type === "bunker" ? pasted.address.replace(/^[^?]*/, "") : "";
  return <UnencryptedWarning text={new URLSearchParams(query).getAll("relay").join(" ")} />;
}
