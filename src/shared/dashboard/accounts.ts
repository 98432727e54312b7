/** The Nostr accounts that are the user's own. Their events are never evicted, and backups hold them. */
export interface AccountCalls {
  /** The account of the current key comes first, followed by those that the user has named. */
  list(): Promise<OwnAccount[]>;
  /** Takes a hex public key, and lifts any ban on it. */
  add(pubkey: string): Promise<void>;
  /** The account's events stay, but may now be evicted. */
  remove(pubkey: string): Promise<void>;
}

export interface OwnAccount {
  pubkey: string;
  /** It is the account of the key that Larder holds, which cannot be taken off the list. */
  isCurrentKey: boolean;
}
