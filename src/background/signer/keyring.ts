/** The one key that sync uses: setting it, locking it, and lending it out as a `Signer`. */
import { generateSecretKey } from "nostr-tools/pure";
import type { KeyChange, SignerCalls } from "../../shared/dashboard/signer.ts";
import { LarderError } from "../../shared/errors.ts";
import type { Platform } from "../platform/contract.ts";
import { createListeners } from "../platform/listeners.ts";
import { createSerial } from "../platform/serial.ts";
import type { Signatures } from "../protocol/signature.ts";
import type { Pool, RelayList } from "../relays/contract.ts";
import type { Keyring, Signer } from "./contract.ts";
import { importKey, ownKey } from "./import-key.ts";
import { createKeySafe, type KeptKey, type OpenKey } from "./key-safe.ts";
import { createLocalSigner } from "./local-signer.ts";
import { encodePairing } from "./pairing-code.ts";
import { encodeBech32, invalidKey, seal, unseal } from "./secret-key.ts";

export interface KeyringServices {
  platform: Platform;
  signatures: Signatures;
  pool: Pool;
  relays: RelayList;
}

/** NIP-42. A relay's demand for it is no sign that the user is still there. */
const AUTH_KIND = 22242;

function required(passphrase: string): string {
  if (passphrase) return passphrase;
  throw new LarderError("InvalidArgument", "Enter a passphrase.");
}

export function createKeyring({ platform, relays }: KeyringServices): Keyring {
  const changes = createListeners();
  const unsentCounts: ((pubkey: string) => Promise<number>)[] = [];
  const oneChange = createSerial();
  let active: Signer | undefined;
  const safe = createKeySafe(platform, () => {
    active = undefined;
    platform.notify("signer");
    changes.emit();
  });

  async function keptKey(): Promise<KeptKey> {
    const key = await safe.read();
    if (key) return key;
    throw new LarderError("SignerNotSet", "Larder has no key yet. Open Larder, and create or import one.");
  }

  async function openKey(): Promise<OpenKey> {
    const { secret, ...key } = await keptKey();
    if (secret) return { ...key, secret };
    throw new LarderError("SignerLocked", "Larder is locked. Open Larder, and enter your passphrase.");
  }

  async function activeSigner(): Promise<Signer> {
    const { account, secret } = await openKey();
    return (active ??= createLocalSigner(secret, account.pubkey));
  }

  /** What is lent out holds no secret, so that a lock or a key change also stops those who kept it. */
  async function lend(): Promise<Signer> {
    const { pubkey, maxPlaintextBytes } = await activeSigner();
    async function use(isActivity = true): Promise<Signer> {
      const signer = await activeSigner();
      if (signer.pubkey !== pubkey) throw new LarderError("SignerLocked", "Larder's key was changed. Try again.");
      if (isActivity) await safe.touch();
      return signer;
    }
    return {
      pubkey,
      maxPlaintextBytes,
      sign: async (template) => (await use(template.kind !== AUTH_KIND)).sign(template),
      encrypt: async (plaintext) => (await use()).encrypt(plaintext),
      decrypt: async (ciphertext) => (await use()).decrypt(ciphertext),
    };
  }

  const pubkey = async (): Promise<string | null> => (await safe.read())?.account.pubkey ?? null;

  async function checkUnsent({ force }: KeyChange, next?: string): Promise<void> {
    const current = await pubkey();
    if (force || current === null || current === next) return;
    let unsent = 0;
    for (const count of unsentCounts) unsent += await count(current);
    if (unsent === 0) return;
    const writes = unsent === 1 ? "1 write has" : `${unsent} writes have`;
    throw new LarderError("UnsentWrites", `${writes} not reached a relay yet. Wait, or change the key anyway.`);
  }

  const replace = (key: OpenKey | null, options: KeyChange): Promise<void> =>
    oneChange(async () => {
      await checkUnsent(options, key?.account.pubkey);
      await safe.put(key);
    });

  const noRemote = (): Promise<never> => Promise.reject(invalidKey("Remote signers are not supported yet."));

  const dashboard: SignerCalls = {
    async state() {
      const key = await safe.read();
      return {
        type: key?.account.type ?? "none",
        pubkey: key?.account.pubkey ?? null,
        hasPassphrase: key?.sealed !== undefined,
        locked: key !== null && !key.secret,
        autoLockMinutes: await safe.autoLockMinutes(),
        offer: null,
        authUrl: null,
        error: null,
      };
    },
    create: async (options) => replace(ownKey("local", generateSecretKey(), options.passphrase ?? ""), options),
    async import(secret, options) {
      const imported = importKey(secret, options.passphrase ?? "", options.derive ?? false);
      await replace(imported.key, options);
      for (const url of imported.relays) await relays.dashboard.add(url);
    },
    connect: noRemote,
    offer: noRemote,
    cancelOffer: noRemote,
    forget: (options) => replace(null, options),
    async exportKey(passphrase) {
      const { account, secret } = await openKey();
      if (account.type === "remote") throw invalidKey("Your remote signer holds the key. Export it there.");
      return passphrase ? seal(secret, passphrase) : encodeBech32("nsec", secret);
    },
    async pairingCode(passphrase) {
      const { account, secret } = await openKey();
      return encodePairing({ sealed: seal(secret, required(passphrase)), account, relays: await relays.urls() });
    },
    setPassphrase: (passphrase) =>
      oneChange(async () => {
        const key = await openKey();
        await safe.put({ ...key, sealed: passphrase === null ? undefined : seal(key.secret, required(passphrase)) });
      }),
    async setAutoLock(minutes) {
      if (minutes !== null && !(Number.isFinite(minutes) && minutes > 0)) {
        throw new LarderError("InvalidArgument", "The time before locking must be a number of minutes above 0.");
      }
      await safe.setAutoLock(minutes);
      platform.notify("signer");
    },
    lock: () =>
      oneChange(async () => {
        if (!(await keptKey()).sealed) throw new LarderError("InvalidArgument", "Set a passphrase to lock the key.");
        await safe.lock();
      }),
    unlock: (passphrase) =>
      oneChange(async () => {
        const key = await keptKey();
        if (key.sealed) await safe.put({ ...key, secret: unseal(key.sealed, passphrase) });
      }),
  };

  return {
    signer: lend,
    pubkey,
    onChange: changes.add,
    guardUnsent: (count) => void unsentCounts.push(count),
    dashboard,
  };
}
