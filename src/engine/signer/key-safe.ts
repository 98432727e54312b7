/**
 * Where the key is kept. With a passphrase the disk holds only an `ncryptsec`, and the open key lives in session
 * memory, which outlasts the worker but not the browser.
 */
import { bytesToHex, hexToBytes } from "@noble/hashes/utils.js";
import { LarderError } from "../../shared/errors.ts";
import type { Platform } from "../platform/contract.ts";
import { createSerial } from "../platform/serial.ts";
import { isSealed } from "./ncryptsec.ts";

/** A remote signer, by the key that it talks with, which need not be the user's. */
export interface Bunker {
  pubkey: string;
  relays: string[];
}

/** Whose key it is. The secret that goes with a remote one is Larder's own key for talking to the bunker. */
export type Account =
  { type: "local" | "derived"; pubkey: string } | { type: "remote"; pubkey: string; bunker: Bunker };

/** What is known of a key without its secret. */
export interface KeyFacts {
  account: Account;
  /** The user holds a copy. 1.0.0 did not record it, nor where a key came from. */
  backedUp?: boolean;
  /** The remote signer did not answer the last request. */
  silent?: boolean;
}

export interface OpenKey extends KeyFacts {
  secret: Uint8Array;
  /** The secret as an `ncryptsec`, when it has a passphrase. */
  sealed?: string;
}

/** `secret` is missing while the key is locked. */
export type KeptKey = Omit<OpenKey, "secret"> & Partial<OpenKey>;

export interface KeySafe {
  read(): Promise<KeptKey | null>;
  /** Keeps a key, unlocked, in place of the last one. */
  put(key: OpenKey | null): Promise<void>;
  /** Updates the key's metadata, unless the key has been replaced. It neither locks nor unlocks the key. */
  amend(pubkey: string, facts: Partial<KeyFacts>): Promise<void>;
  lock(): Promise<void>;
  /** Records a use, which postpones the auto-lock. */
  touch(): Promise<void>;
  autoLockMinutes(): Promise<number | null>;
  setAutoLock(minutes: number | null): Promise<void>;
}

interface Stored {
  version: number;
  /** `secret` is hex or an `ncryptsec`. */
  key: (KeyFacts & { secret: string }) | null;
  autoLockMinutes: number | null;
}

interface Unlocked {
  /** The stored secret that this one opens. */
  sealed: string;
  secret: string;
  usedAt: number;
}

const VERSION = 1;
const ALARM = "auto-lock";
/** Uses are recorded no more often than this, since each one costs a write. */
const TOUCH_MS = 1000;

function storedForm({ secret, sealed, ...facts }: OpenKey): Stored["key"] {
  return { ...facts, secret: sealed ?? bytesToHex(secret) };
}

export function createKeySafe(platform: Platform, onChange: () => void): KeySafe {
  const { clock, alarms } = platform;
  const stored = platform.setting<Stored>("signer", { version: VERSION, key: null, autoLockMinutes: null });
  const unlocked = platform.session<Unlocked | null>("signer", null);
  // The two settings change together, and no reader may see one changed without the other.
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

  /** An alarm can be late, as after the machine slept, so every access checks the time too. */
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
        const { secret, ...facts } = key;
        if (!isSealed(secret)) return { ...facts, secret: hexToBytes(secret) };
        const open = await unlocked.get();
        return { ...facts, sealed: secret, secret: open?.sealed === secret ? hexToBytes(open.secret) : undefined };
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
    amend: (pubkey, facts) =>
      access(async () => {
        const { key } = await load();
        if (key?.account.pubkey !== pubkey || JSON.stringify({ ...key, ...facts }) === JSON.stringify(key)) return;
        await stored.update((value) => ({ ...value, key: { ...key, ...facts } }));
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
