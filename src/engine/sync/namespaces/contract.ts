import type { RelayHealth } from "../../../shared/dashboard/relays.ts";

/** What private and shared namespaces add to the sync service. Each `caller` must have an `access`. */
export interface NamespaceService<Caller> {
  /** A link for `join`, with those of the namespace's relays that pass `mayShare`. */
  invite(caller: Caller, mayShare: (url: string) => boolean): Promise<string>;
  /** The namespace's derived key. */
  pubkeyOf(caller: Caller): Promise<string>;
  relaysOf(caller: Caller): Promise<RelayHealth[]>;
  /** For a log-out: afterwards only the user's signer can open their private namespaces on this device. */
  forgetSecrets(): Promise<void>;
}
