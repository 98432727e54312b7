/** The one key that sync uses: setting it, locking it, and offering it to the engine as a `Signer`. */
import { generateSecretKey } from "nostr-tools/pure";
import type { KeyChange, SignerCalls } from "../../shared/dashboard/signer.ts";
import { LarderError } from "../../shared/errors.ts";
import { createListeners } from "../platform/listeners.ts";
import { createSerial } from "../platform/serial.ts";
import type { RelayList } from "../relays/contract.ts";
import type { ChannelServices } from "./bunker-channel.ts";
import { createBunkerClient, NO_ANSWER, type BunkerClient } from "./bunker-client.ts";
import type { ExtensionKeyring, Signer } from "./contract.ts";
import { importKey, ownKey } from "./import-key.ts";
import { createKeyStore, type StoredKey, type KeyMetadata, type UnlockedKey } from "./key-store.ts";
import { createLocalSigner } from "../protocol/local-signer.ts";
import { seal, unseal } from "./ncryptsec.ts";
import { encodePairing } from "./pairing-code.ts";
import { createRemoteSetup } from "./remote-setup.ts";
import { createRemoteSigner } from "./remote-signer.ts";
import { encodeBech32, invalidKey, pubkeyOf } from "./secret-key.ts";

export interface KeyringServices extends ChannelServices {
  relays: RelayList;
}

/** A NIP-42 log-in. Relays ask for it without the user, so signing one does not postpone the auto-lock. */
const AUTH_KIND = 22242;

function required(passphrase: string): string {
  if (passphrase) return passphrase;
  throw new LarderError("InvalidArgument", "Enter a passphrase.");
}

/** A remote signer's secret is Larder's own key for the connection, so its public key does not identify the secret. */
function isSameKey(kept: KeyMetadata | null, next: KeyMetadata): boolean {
  const isLocal = ({ account }: KeyMetadata): boolean => account.type !== "remote";
  return kept !== null && isLocal(kept) && isLocal(next) && kept.account.pubkey === next.account.pubkey;
}

/** The `ncryptsec` to store for a key, if any. A key that is set again without a passphrase keeps the one it had. */
async function sealedForm(
  key: UnlockedKey,
  before: StoredKey | null,
  passphrase?: string,
): Promise<string | undefined> {
  if (key.sealed) return key.sealed;
  if (passphrase) return seal(key.secret, passphrase);
  return isSameKey(before, key) ? before?.sealed : undefined;
}

export function createKeyring({ relays, ...services }: KeyringServices): ExtensionKeyring {
  const { platform } = services;
  const changes = createListeners();
  const unsentCounts: ((pubkey: string) => Promise<number>)[] = [];
  const dropListeners: Parameters<ExtensionKeyring["onSecretDropped"]>[0][] = [];
  const oneChange = createSerial();
  const remote = createRemoteSetup(services, relays, {
    check: checkUnsent,
    replace: (key, options) => replace(async () => ({ key }), options),
    amend,
  });
  let active: { signer: Signer; client?: BunkerClient } | undefined;
  const keyStore = createKeyStore(platform, () => {
    active?.client?.close();
    active = undefined;
    platform.notify("signer");
    changes.emit();
  });

  async function storedKey(): Promise<StoredKey> {
    const key = await keyStore.read();
    if (key) return key;
    throw new LarderError("SignerNotSet", "Larder has no key yet. Open Larder, and create or import one.");
  }

  async function unlockedKey(): Promise<UnlockedKey> {
    const { secret, ...key } = await storedKey();
    if (secret) return { ...key, secret };
    throw new LarderError("SignerLocked", "Larder is locked. Open Larder, and enter your passphrase.");
  }

  function activate({ account, secret }: UnlockedKey): NonNullable<typeof active> {
    if (account.type !== "remote") return { signer: createLocalSigner(secret, account.pubkey) };
    const client = createBunkerClient(
      remote.services,
      secret,
      account.bunker,
      (silent) => void amend(account.pubkey, { silent }).catch(console.error),
    );
    const deviceSigner = createLocalSigner(secret, pubkeyOf(secret));
    return { signer: { ...createRemoteSigner(remote.services, client, account.pubkey), deviceSigner }, client };
  }

  async function activeSigner(): Promise<Signer> {
    const key = await unlockedKey();
    return (active ??= activate(key)).signer;
  }

  /** The returned signer looks the secret up at each use, so a lock or a key change also stops callers that kept it. */
  async function revocableSigner(): Promise<Signer> {
    const { pubkey, maxPlaintextBytes, asksUser, deviceSigner } = await activeSigner();
    async function use(isActivity = true): Promise<Signer> {
      if (isActivity) await keyStore.touch();
      const signer = await activeSigner();
      if (signer.pubkey === pubkey) return signer;
      throw new LarderError("SignerLocked", "Larder's key was changed. Try again.");
    }
    // The same account may have been imported as a local key in the meantime.
    const onDevice = (): Promise<Pick<Signer, "encrypt" | "decrypt">> =>
      use().then((signer) => signer.deviceSigner ?? signer);
    return {
      pubkey,
      maxPlaintextBytes,
      asksUser,
      sign: async (template) => (await use(template.kind !== AUTH_KIND)).sign(template),
      encrypt: async (plaintext) => (await use()).encrypt(plaintext),
      decrypt: async (ciphertext) => (await use()).decrypt(ciphertext),
      deviceSigner: deviceSigner && {
        encrypt: async (plaintext) => (await onDevice()).encrypt(plaintext),
        decrypt: async (ciphertext) => (await onDevice()).decrypt(ciphertext),
      },
    };
  }

  const pubkey = async (): Promise<string | null> => (await keyStore.read())?.account.pubkey ?? null;

  async function checkUnsent({ force }: KeyChange, next?: string): Promise<void> {
    const current = await pubkey();
    if (force || current === null || current === next) return;
    let unsent = 0;
    for (const count of unsentCounts) unsent += await count(current);
    if (unsent === 0) return;
    const writes = unsent === 1 ? "1 write has" : `${unsent} writes have`;
    throw new LarderError("UnsentWrites", `${writes} not reached a relay yet. Wait, or change the key anyway.`);
  }

  /** Replaces the key. Making the new one can take seconds, so it happens inside the mutex to keep changes in order. */
  function replace(
    makeKey: () => Promise<{ key: UnlockedKey | null; root?: string }>,
    options: KeyChange,
  ): Promise<void> {
    return oneChange(async () => {
      const { key, root } = await makeKey();
      const before = await keyStore.read();
      const next = key && { ...key, sealed: await sealedForm(key, before, options.passphrase) };
      await checkUnsent(options, key?.account.pubkey);
      const replaced = before?.account.pubkey === key?.account.pubkey ? undefined : before?.account.pubkey;
      for (const listener of dropListeners) {
        if (replaced) await listener(replaced, "replaced");
        if (root) await listener(root, "root");
      }
      await keyStore.put(next);
      remote.reset();
    });
  }

  function amend(of: string, metadata: Partial<KeyMetadata>): Promise<void> {
    return oneChange(async () => {
      await keyStore.amend(of, metadata);
      if (metadata.account?.type === "remote" && active?.signer.pubkey === of)
        active.client?.move(metadata.account.bunker.relays);
    });
  }

  const dashboard: SignerCalls = {
    async state() {
      const [key, status] = [await keyStore.read(), remote.status()];
      return {
        type: key?.account.type ?? "none",
        pubkey: key?.account.pubkey ?? null,
        hasPassphrase: key?.sealed !== undefined,
        locked: key !== null && !key.secret,
        backupDue: key?.account.type === "local" && !key.backedUp,
        autoLockMinutes: await keyStore.autoLockMinutes(),
        ...status,
        error: status.error ?? (key?.silent ? NO_ANSWER : null),
      };
    },
    create: (options) => replace(async () => ({ key: ownKey("local", generateSecretKey()) }), options),
    async import(secret, options) {
      let urls: string[] = [];
      await replace(async () => {
        const imported = await importKey(secret, options.passphrase ?? "", options.derive ?? false);
        urls = imported.relays;
        return { key: { ...imported.key, backedUp: true }, root: imported.root };
      }, options);
      for (const url of urls) await relays.dashboard.add(url);
    },
    async isCurrent(secret, { passphrase = "", derive = false }) {
      const { key } = await importKey(secret, passphrase, derive);
      key.secret.fill(0);
      return isSameKey(await keyStore.read(), key);
    },
    ...remote.calls,
    forget: (options) => replace(async () => ({ key: null }), options),
    async exportKey(passphrase) {
      const { account, secret } = await unlockedKey();
      if (account.type === "remote") throw invalidKey("Your remote signer holds the key. Export it there.");
      return passphrase ? seal(secret, passphrase) : encodeBech32("nsec", secret);
    },
    async pairingCode(passphrase) {
      const { account, secret } = await unlockedKey();
      return encodePairing({ sealed: await seal(secret, required(passphrase)), account, relays: await relays.urls() });
    },
    markBackedUp: (of) => amend(of, { backedUp: true }),
    setPassphrase: (passphrase) =>
      oneChange(async () => {
        const key = await unlockedKey();
        await keyStore.put({
          ...key,
          sealed: passphrase === null ? undefined : await seal(key.secret, required(passphrase)),
        });
      }),
    async setAutoLock(minutes) {
      if (minutes !== null && !(Number.isFinite(minutes) && minutes > 0)) {
        throw new LarderError("InvalidArgument", "The time before locking must be a number of minutes above 0.");
      }
      await keyStore.setAutoLock(minutes);
      platform.notify("signer");
    },
    lock: () =>
      oneChange(async () => {
        if (!(await storedKey()).sealed) throw new LarderError("InvalidArgument", "Set a passphrase to lock the key.");
        await keyStore.lock();
      }),
    unlock: (passphrase) =>
      oneChange(async () => {
        const key = await storedKey();
        if (key.sealed) await keyStore.put({ ...key, secret: await unseal(key.sealed, passphrase) });
      }),
  };

  return {
    signer: revocableSigner,
    pubkey,
    onChange: changes.add,
    guardUnsent: (count) => void unsentCounts.push(count),
    onSecretDropped: (listener) => void dropListeners.push(listener),
    dashboard,
  };
}
