export interface SignerState {
  type: "none" | "local" | "derived" | "remote";
  /** The public key, in hex. */
  pubkey: string | null;
  hasPassphrase: boolean;
  locked: boolean;
  /** The key was made here, or stored by 1.0.0, and the user is not known to hold a copy. */
  backupDue: boolean;
  /** Minutes without use after which the key locks; null for never. */
  autoLockMinutes: number | null;
  /** A `nostrconnect://` offer that waits for a remote signer. */
  offer: string | null;
  /** A page that the remote signer wants the user to open. */
  authUrl: string | null;
  /** The remote signer's latest failure. */
  error: string | null;
}

/**
 * Options for changing the key. While writes are unsent, the change rejects with `UnsentWrites` unless `force` is set.
 * A forced change still sends them.
 */
export interface KeyChange {
  force?: boolean;
  /** Encrypts the new key on disk. */
  passphrase?: string;
}

export interface KeyImport extends KeyChange {
  /** The given key is only the root from which a sync key is derived. The root's secret is not kept. */
  derive?: boolean;
}

export interface SignerCalls {
  state(): Promise<SignerState>;
  create(options: KeyChange): Promise<void>;
  /**
   * Imports an `nsec`, a hex key, an `ncryptsec` or a pairing code, and adds a pairing code's relays. The passphrase
   * decrypts the last two, and also encrypts the stored key. Importing the current key again without a passphrase keeps
   * its existing passphrase.
   */
  import(secret: string, options: KeyImport): Promise<void>;
  /** Whether `import` would set the key that Larder holds already. Rejects as `import` does, and changes nothing. */
  isCurrent(secret: string, options: KeyImport): Promise<boolean>;
  /** Connects to a `bunker://` address. */
  connect(address: string, options: KeyChange): Promise<void>;
  /**
   * Makes a `nostrconnect://` offer on the user's relays. `state` shows it until it is accepted, cancelled or expired.
   */
  offer(options: KeyChange): Promise<string>;
  cancelOffer(): Promise<void>;
  forget(options: KeyChange): Promise<void>;
  /** Exports the key as an `ncryptsec` under the passphrase, or as an `nsec` without one. The key must be unlocked. */
  exportKey(passphrase?: string): Promise<string>;
  /** One line, short enough for a QR code, that holds the key under the passphrase and the user's relays. */
  pairingCode(passphrase: string): Promise<string>;
  /**
   * Records that the user has saved a copy of this key. `exportKey` and `pairingCode` do not record that, because the
   * user may never save their result.
   */
  markBackedUp(pubkey: string): Promise<void>;
  /** Sets or changes the passphrase; null removes it. The key must be unlocked. */
  setPassphrase(passphrase: string | null): Promise<void>;
  setAutoLock(minutes: number | null): Promise<void>;
  lock(): Promise<void>;
  unlock(passphrase: string): Promise<void>;
}
