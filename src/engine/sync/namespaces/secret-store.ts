/**
 * The root secrets that this device knows for a user. There is normally one. A device that cannot reach a relay starts
 * with a draft, and two devices that start at once each publish their own, so there can be more. They are ranked, and
 * the data under the others is merged into the first.
 */
import { randomBytes } from "@noble/hashes/utils.js";
import type { NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import { createSerial } from "../../platform/serial.ts";
import { tagValue } from "../../protocol/event.ts";
import type { Signer } from "../../signer/contract.ts";
import type { Core } from "../core.ts";
import { secondOf } from "../order/clock.ts";
import { createSecretCopies, type SecretCopy } from "./secret-copy.ts";
import { decodeSecret, encodeSecret, isSecretD, newSecretD, secretTemplate, sinceOf } from "./secret-event.ts";

/** A secret as it is on disk, always encrypted. It has a `content`, a `copy` or both. */
export interface StoredSecret {
  d: string;
  /** The secret, encrypted to the user's key. */
  content?: string;
  copy?: SecretCopy;
  event?: NostrEvent;
  /** A relay has had its event. Until then it is a draft. */
  isPublished?: boolean;
  /** It was decrypted, and holds no secret. */
  isDamaged?: boolean;
}

export interface RootSecret {
  d: string;
  bytes: Uint8Array;
  isPublished: boolean;
}

export interface SecretStore {
  /** In order of rank. */
  stored(pubkey: string): Promise<StoredSecret[]>;
  /** The secrets that can be read without asking the user, in order of rank. */
  readable(user: Signer): Promise<RootSecret[]>;
  /** The same, but never empty: it asks the user if it must, and makes a draft if there is no secret at all. */
  available(user: Signer): Promise<RootSecret[]>;
  /** Decrypts the rest, which may ask the user. */
  decryptAll(user: Signer): Promise<void>;
  /** Stores secrets from a relay or a backup. Resolves to whether any of them was new. */
  add(pubkey: string, secrets: StoredSecret[]): Promise<boolean>;
  /** The secret encrypted to the user's key, which may ask the user. */
  contentOf(user: Signer, secret: RootSecret): Promise<string>;
  /** The same, as a signed event. */
  eventOf(user: Signer, secret: RootSecret): Promise<NostrEvent>;
  /** Drops the decrypted secrets from memory. */
  lock(): void;
  /** Also deletes the copies on disk. A draft that exists nowhere else stays, if it is among those that hold data. */
  forget(pubkey: string, withData: Set<string>): Promise<void>;
}

interface SecretRecord {
  version: 1;
  secrets: StoredSecret[];
}

const recordKey = (pubkey: string): string => `root secrets/${pubkey}`;

/** The secret that was published first wins, so that data which is already in use stays where it is. */
function byRank(a: StoredSecret, b: StoredSecret): number {
  if (!a.isPublished || !b.isPublished) return Number(!a.isPublished) - Number(!b.isPublished);
  return sinceOf(a.event!) - sinceOf(b.event!) || (a.d < b.d ? -1 : 1);
}

export function publishedSecrets(events: NostrEvent[]): StoredSecret[] {
  return events.flatMap((event) => {
    const d = tagValue(event, "d");
    return isSecretD(d) ? { d, event, content: event.content, isPublished: true } : [];
  });
}

export function createSecretStore(core: Core): SecretStore {
  const {
    platform,
    publishQueue: { records },
  } = core;
  const copies = createSecretCopies(core);
  const loaded = new Map<string, StoredSecret[]>();
  const [writing, drafting] = [createSerial(), createSerial()];
  /** By `d`. A lock replaces the map, so that a decryption which ends after it leaves nothing behind. */
  let decrypted = new Map<string, Uint8Array>();

  async function stored(pubkey: string): Promise<StoredSecret[]> {
    if (!loaded.has(pubkey)) {
      const record = await records.get<SecretRecord>(recordKey(pubkey));
      if (!loaded.has(pubkey)) loaded.set(pubkey, record?.secrets ?? []);
    }
    return loaded.get(pubkey)!;
  }

  const update = (pubkey: string, change: (secrets: StoredSecret[]) => StoredSecret[]): Promise<void> =>
    writing(async () => {
      const secrets = change(await stored(pubkey)).sort(byRank);
      await records.write([[recordKey(pubkey), { version: 1, secrets } satisfies SecretRecord]], true);
      loaded.set(pubkey, secrets);
    });

  /** Adds each secret, or sets the given fields of the one that has its `d`. */
  const save = (pubkey: string, changes: StoredSecret[]): Promise<void> =>
    update(pubkey, (secrets) => {
      const byD = new Map(secrets.map((secret) => [secret.d, secret]));
      for (const change of changes) byD.set(change.d, { ...byD.get(change.d), ...change });
      return [...byD.values()];
    });

  async function decryptContent(user: Signer, { d, content }: StoredSecret): Promise<Uint8Array | undefined> {
    const text = await user.decrypt(content!).catch((error: unknown) => {
      // A signer that asks the user fails in the same way when the user refuses.
      if (user.asksUser || !(error instanceof LarderError) || error.name !== "DecryptionFailed") throw error;
      return "";
    });
    const bytes = decodeSecret(text);
    const copy = bytes && (await copies.make(user, text));
    if (copy || !bytes) await save(user.pubkey, [copy ? { d, copy } : { d, isDamaged: true }]);
    return bytes;
  }

  async function read(user: Signer, mayAsk: boolean): Promise<RootSecret[]> {
    const cache = decrypted;
    const secrets: RootSecret[] = [];
    for (const secret of await stored(user.pubkey)) {
      const { d, copy, content, isDamaged, isPublished = false } = secret;
      let bytes = cache.get(d);
      if (!bytes && copy) bytes = decodeSecret((await copies.open(user, copy)) ?? "");
      if (!bytes && content && !isDamaged && mayAsk) bytes = await decryptContent(user, secret);
      if (!bytes) continue;
      cache.set(d, bytes);
      secrets.push({ d, bytes, isPublished });
    }
    return secrets;
  }

  async function makeDraft(user: Signer): Promise<void> {
    const [cache, d, bytes] = [decrypted, newSecretD(), randomBytes(32)];
    const copy = await copies.make(user, encodeSecret(bytes));
    await save(user.pubkey, [copy ? { d, copy } : { d, content: await user.encrypt(encodeSecret(bytes)) }]);
    cache.set(d, bytes);
  }

  const find = async (pubkey: string, d: string): Promise<StoredSecret | undefined> =>
    (await stored(pubkey)).find((secret) => secret.d === d);

  const contentOf = async (user: Signer, { d, bytes }: RootSecret): Promise<string> =>
    (await find(user.pubkey, d))?.content ?? user.encrypt(encodeSecret(bytes));

  return {
    stored,
    contentOf,
    readable: (user) => read(user, !user.asksUser),
    available: (user) =>
      drafting(async () => {
        const free = await read(user, !user.asksUser);
        if (free.length > 0) return free;
        // After a log-out, or where the browser can keep no copy, only the signer opens this device's data.
        if ((await read(user, true)).length === 0) await makeDraft(user);
        return read(user, false);
      }),
    decryptAll: async (user) => void (await read(user, true)),
    async add(pubkey, secrets) {
      const known = await stored(pubkey);
      const isNew = ({ d, isPublished }: StoredSecret): boolean =>
        !known.some((secret) => secret.d === d && (secret.isPublished || !isPublished));
      const added = secrets.filter(isNew);
      if (added.length > 0) await save(pubkey, added);
      return added.length > 0;
    },
    async eventOf(user, secret) {
      const known = (await find(user.pubkey, secret.d))?.event;
      if (known) return known;
      const content = await contentOf(user, secret);
      const event = await user.sign(secretTemplate(secret.d, content, secondOf(platform.clock.now())));
      // Only the signature shows that the signer still had this key when it encrypted, so nothing is stored before it.
      await save(user.pubkey, [{ d: secret.d, content, event }]);
      return event;
    },
    lock: () => void (decrypted = new Map()),
    async forget(pubkey, withData) {
      decrypted = new Map();
      if ((await stored(pubkey)).length === 0) return;
      await update(pubkey, (secrets) =>
        secrets
          .filter(({ d, event }) => event || withData.has(d))
          .map((secret) => (secret.content ? { ...secret, copy: undefined } : secret)),
      );
      if (!(await stored(pubkey)).some(({ copy }) => copy)) await copies.deleteKey(pubkey);
    },
  };
}
