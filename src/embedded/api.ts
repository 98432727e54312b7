/** The `db` that `openLarder` returns: every call of `window.nostrdb`, and accounts. */
import type { Delivery, NamespaceOptions, NostrDB, SharedNamespace, SyncApi, WriteStatus } from "../shared/api.ts";
import type { LarderOptions, SignerSource } from "./page/options.ts";

export type { Filter, NostrEvent, WriteStatus } from "../shared/api.ts";

export interface Account {
  /** Null for the guest, and when there is no signer. */
  pubkey: string | null;
  guest: boolean;
}

export interface AccountEvents {
  /** Runs at each switch of account, before any of the next account's data is delivered. Returns the way to stop. */
  onAccountChange(listener: (account: Account) => void): () => void;
}

export interface SetSignerOptions {
  /** Moves the guest's data into the account. */
  adopt?: boolean | undefined;
}

export interface LogoutOptions {
  /** Also deletes the account's data from this device. Rejects with `UnsentWrites` if that would lose a write. */
  wipe?: boolean | undefined;
  /** Wipes even if writes are lost. */
  force?: boolean | undefined;
}

/** With the option `guest`, a write's status may also be `"local"`. */
export interface Larder<Status extends WriteStatus = Delivery["status"]> extends NostrDB<Status>, AccountEvents {
  namespace(name: string, options: NamespaceOptions): SharedNamespace<Status> & AccountEvents;
  namespace(name: string): SyncApi<Status> & AccountEvents;
  join(link: string): SharedNamespace<Status> & AccountEvents;
  /** Switches to the signer's account. If the signer refuses to give its key, this rejects and nothing changes. */
  setSigner(signer: SignerSource, options?: SetSignerOptions): Promise<void>;
  /** Goes back to the guest, or to no signer, in every tab that is in this account. */
  logout(options?: LogoutOptions): Promise<void>;
  /** Where this page's events are: in the extension's store, which sites share, or in the site's own. */
  whichStore(): Promise<"shared" | "own">;
  /** Ends the streams, lets the calls that are under way finish, and frees the worker. Later calls reject. */
  close(): Promise<void>;
}

export interface OpenLarder {
  (options?: LarderOptions & { guest?: false | undefined }): Larder;
  (options?: LarderOptions): Larder<WriteStatus>;
}
