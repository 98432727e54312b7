/**
 * Stores the user's key. With a passphrase, the disk holds only an `ncryptsec`. The unlocked key is then kept in
 * session storage, which survives a restart of the worker but not of the browser.
 */
import { bytesToHex, hexToBytes } from "@noble/hashes/utils.js";
import { LarderError } from "../../shared/errors.ts";
import type { Platform } from "../platform/contract.ts";
import { createSerial } from "../platform/serial.ts";
import { isSealed } from "./ncryptsec.ts";

/** A remote signer. `pubkey` is the key that it communicates with, which may differ from the user's. */
export interface Bunker {
  pubkey: string;
  relays: string[];
}

/**
 * The type and owner of a key. For a remote account, the stored secret is Larder's own key for the NIP-46 connection.
 */
export type Account =
  { type: "local" | "derived"; pubkey: string } | { type: "remote"; pubkey: string; bunker: Bunker };

/** A key's metadata, which is readable without its secret. */
export interface KeyMetadata {
  account: Account;
  /** Whether the user has saved a copy. Release 1.0.0 recorded neither this nor where a key came from. */
  backedUp?: boolean;
  /** The remote signer did not answer the last request. */
  silent?: boolean;
}

export interface UnlockedKey extends KeyMetadata {
  secret: Uint8Array;
  /** The secret as an `ncryptsec`, when it has a passphrase. */
  sealed?: string;
}

/** `secret` is missing while the key is locked. */
export type StoredKey = Omit<UnlockedKey, "secret"> & Partial<UnlockedKey>;

export interface KeyStore {
  read(): Promise<StoredKey | null>;
  /** Stores a key in place of the previous one, and leaves it unlocked. */
  put(key: UnlockedKey | null): Promise<void>;
  /** Updates the key's metadata, unless the key has been replaced. It neither locks nor unlocks the key. */
  amend(pubkey: string, metadata: Partial<KeyMetadata>): Promise<void>;
  lock(): Promise<void>;
  /** Records a use, which postpones the auto-lock. */
  touch(): Promise<void>;
  autoLockMinutes(): Promise<number | null>;
  setAutoLock(minutes: number | null): Promise<void>;
}

interface Stored {
  version: number;
  /** `secret` is hex or an `ncryptsec`. */
  key: (KeyMetadata & { secret: string }) | null;
  autoLockMinutes: number | null;
}

interface Unlocked {
  /** The stored `ncryptsec` that `secret` was decrypted from. */
  sealed: string;
  secret: string;
  usedAt: number;
}

const VERSION = 1;
const ALARM = "auto-lock";
/** Uses are recorded no more often than this, since each one costs a write. */
const TOUCH_MS = 1000;

function storedForm({ secret, sealed, ...metadata }: UnlockedKey): Stored["key"] {
  return { ...metadata, secret: sealed ?? bytesToHex(secret) };
}

export function createKeyStore(platform: Platform, onChange: () => void): KeyStore {
  const { clock, alarms } = platform;
  const stored = platform.setting<Stored>("signer", { version: VERSION, key: null, autoLockMinutes: null });
  const unlocked = platform.session<Unlocked | null>("signer", null);
  // A mutex. The two settings change together, and no reader may see only one of the changes.
  const serial = createSerial();

  async function load(): Promise<Stored> {
    const value = await stored.get();
    if (value.version <= VERSION) return value;
    throw new LarderError("NewerVersion", "A newer Larder stored this key. Update Larder to use it; it is untouched.");
  }

  async function lockTime(): Promise<number> {
    const [{ autoLockMinutes }, open] = await Promise.all([load(), unlocked.get()]);
    return open && autoLockMinutes !== null ? open.usedAt + autoLockMinutes * 60_000 : Infinity;
  }

  async function setAlarm(): Promise<void> {
    const at = await lockTime();
    if (at === Infinity) alarms.clear(ALARM);
    else alarms.set(ALARM, at);
  }

  async function lock(): Promise<void> {
    await unlocked.update(() => null);
    alarms.clear(ALARM);
    onChange();
  }

  /**
   * An alarm can fire late, for example after the machine has slept, so every access also checks the auto-lock time.
   */
  function access<T>(task: () => Promise<T>): Promise<T> {
    return serial(async () => {
      if (clock.now() >= (await lockTime())) await lock();
      return task();
    });
  }

  async function touch(): Promise<void> {
    const [open, usedAt] = [await unlocked.get(), clock.now()];
    if (open && Math.abs(usedAt - open.usedAt) >= TOUCH_MS) await unlocked.update(() => ({ ...open, usedAt }));
  }

  alarms.on(ALARM, () => access(setAlarm));

  return {
    read: () =>
      access(async () => {
        const { key } = await load();
        if (!key) return null;
        const { secret, ...metadata } = key;
        if (!isSealed(secret)) return { ...metadata, secret: hexToBytes(secret) };
        const open = await unlocked.get();
        return { ...metadata, sealed: secret, secret: open?.sealed === secret ? hexToBytes(open.secret) : undefined };
      }),
    put: (key) =>
      access(async () => {
        const kept = key && storedForm(key);
        await stored.update((value) => ({ ...value, key: kept }));
        await unlocked.update(() =>
          key?.sealed ? { sealed: key.sealed, secret: bytesToHex(key.secret), usedAt: clock.now() } : null,
        );
        await setAlarm();
        onChange();
      }),
    amend: (pubkey, metadata) =>
      access(async () => {
        const { key } = await load();
        if (key?.account.pubkey !== pubkey || JSON.stringify({ ...key, ...metadata }) === JSON.stringify(key)) return;
        await stored.update((value) => ({ ...value, key: { ...key, ...metadata } }));
        platform.notify("signer");
      }),
    lock: () => access(lock),
    touch: () => access(touch),
    autoLockMinutes: async () => (await load()).autoLockMinutes,
    setAutoLock: (autoLockMinutes) =>
      access(async () => {
        await touch();
        await stored.update((value) => ({ ...value, autoLockMinutes }));
        await setAlarm();
      }),
  };
}
