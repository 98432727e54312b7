/** Opens a user's private namespaces under the winning root secret, and finishes their merges in the background. */
import { LarderError } from "../../../shared/errors.ts";
import type { Teardown } from "../../platform/contract.ts";
import { createListeners } from "../../platform/listeners.ts";
import { createSerial } from "../../platform/serial.ts";
import { backoff } from "../../platform/timers.ts";
import type { Signer } from "../../signer/contract.ts";
import type { SyncEngine } from "../contract.ts";
import type { Core } from "../core.ts";
import { deriveKey, namespaceKeys, type NamespaceKeys } from "./derive.ts";
import { adoptFrom, announce, download } from "./merge.ts";
import type { NamespaceRecord, Registry } from "./registry.ts";
import type { RootSecret, SecretStore } from "./secret-store.ts";
import { createSecretSync, type SecretSync } from "./secret-sync.ts";

export interface PrivateNamespace extends NamespaceKeys {
  user: Signer;
  secrets: SecretSync;
  /** No relay has its root secret, so its data stays on this device, and may yet move to another secret. */
  isDraft: boolean;
  /** Resolves when the data under other secrets has been merged in. */
  merged: Promise<void>;
  /** Whether another root secret has won since, so that its data is being moved away. */
  hasLost(): boolean;
}

/** How long to wait for the relays to confirm the root secret, on a device that only has a draft. */
export type Patience = "none" | "brief" | "full";

export interface PrivateNamespaces {
  /** Gives the same object until the root secret or its state changes. */
  open(name: string, patience: Patience): Promise<PrivateNamespace>;
  /** Gives a namespace relays of its own, or with undefined the user's. */
  setRelays(namespace: PrivateNamespace, name: string, urls: string[] | undefined): Promise<void>;
  /** Call it after each write of an app. */
  afterWrite(namespace: PrivateNamespace): Promise<void>;
  /** The keys of a stored namespace, with no use of the network. Undefined while its user's key is not available. */
  keysOf(record: NamespaceRecord): Promise<NamespaceKeys | undefined>;
  secretsOf(pubkey: string): SecretSync;
  /** Publishes a draft, or merges, wherever that is still due. */
  review(): Promise<void>;
  /** Runs when a namespace may have to be opened again. */
  onChange(listener: () => void): Teardown;
  /** Drops every key of a private namespace from memory. */
  lock(): void;
}

const ALARM = "root secret";
/** How long after its last call a device goes on listening for other secrets. */
const LINGER_MS = 30_000;
const REVIEW_MS = 5000;
const ACTIVITY_MS = 10_000;
const ALARM_MS = 300_000;

export function createPrivateNamespaces(
  core: Core,
  engine: SyncEngine,
  registry: Registry,
  store: SecretStore,
): PrivateNamespaces {
  const { platform, relays, keyring, keys, publishQueue } = core;
  const { clock, alarms } = platform;
  const changes = createListeners();
  const syncs = new Map<string, SecretSync>();
  const reviewing = createSerial();
  /** By the user's key and the name. `state` says which root secrets it was opened with. */
  const opened = new Map<string, { state: string; namespace: Promise<PrivateNamespace> }>();
  /** The user's key for each derived key that the engine holds. */
  const held = new Map<string, string>();
  /** The `d` of each user's winning secret. */
  const winners = new Map<string, string>();
  let stopLingering: Teardown | undefined;
  let stopWaiting: Teardown | undefined;
  let retries = 0;
  let activeAt = -Infinity;

  const reviewSoon = (): void => void review().catch(console.error);

  function secretsOf(pubkey: string): SecretSync {
    if (!syncs.has(pubkey)) {
      const secrets = createSecretSync(core, store, pubkey);
      secrets.onChange(changes.emit);
      secrets.onChange(reviewSoon);
      syncs.set(pubkey, secrets);
    }
    return syncs.get(pubkey)!;
  }

  /** Follows the secrets until the time is up, and then runs `then`. */
  function followFor(secrets: SecretSync, ms: number, then?: () => void): Teardown {
    const unfollow = secrets.follow();
    const cancel = clock.after(ms, then ?? unfollow);
    return () => {
      cancel();
      unfollow();
    };
  }

  function keysUnder(user: Signer, { bytes }: RootSecret, name: string): NamespaceKeys {
    const derived = namespaceKeys(deriveKey(bytes, "private", name), name);
    keys.hold(derived.signer);
    held.set(derived.signer.pubkey, user.pubkey);
    return derived;
  }

  async function keysOf({ name, root }: NamespaceRecord): Promise<NamespaceKeys | undefined> {
    const user = await keys.of({ pubkey: root!.user });
    const secret = user && (await store.readable(user)).find(({ d }) => d === root!.d);
    return secret && keysUnder(user, secret, name);
  }

  /** Data under a draft goes to no relay, since no other device could read it. */
  const assign = (
    { pubkey, relays: own }: Pick<NamespaceRecord, "pubkey" | "relays">,
    isPublished: boolean,
  ): Promise<void> => relays.assign(pubkey, isPublished ? (own ?? null) : []);

  async function register(user: Signer, root: RootSecret, name: string, { signer }: NamespaceKeys): Promise<void> {
    const sameName = (await registry.ofUser(user.pubkey)).filter((record) => record.name === name);
    const { relays: own } = sameName.find(({ pubkey }) => pubkey === signer.pubkey) ?? sameName[0] ?? {};
    const record = { pubkey: signer.pubkey, name, root: { user: user.pubkey, d: root.d }, relays: own };
    await assign(record, root.isPublished);
    await registry.save(record);
  }

  /** Resolves to false if something is left, because the relays could not be read or the namespace is full. */
  async function mergeFrom(user: Signer, root: RootSecret, name: string, winner: NamespaceKeys): Promise<boolean> {
    const loser = keysUnder(user, root, name);
    const { pubkey } = loser.signer;
    const record = (await registry.all()).get(pubkey);
    if (!record && !root.isPublished) return true;
    let merged = record?.merged;
    if (root.isPublished && !merged) {
      await register(user, root, name, loser);
      merged = await download(engine, loser, winner).catch((error: unknown) => {
        if (error instanceof LarderError) return undefined;
        throw error;
      });
    }
    if (!(await adoptFrom(engine, loser, winner))) return false;
    if (merged && !record?.merged) await registry.save({ pubkey, name, merged }).then(reviewSoon);
    return !root.isPublished || merged !== undefined;
  }

  async function prepare(
    user: Signer,
    name: string,
    [root, ...losers]: RootSecret[],
    retry: () => void,
  ): Promise<PrivateNamespace> {
    const winner = keysUnder(user, root!, name);
    const hasLost = (): boolean => winners.get(user.pubkey) !== root!.d;
    winners.set(user.pubkey, root!.d);
    await register(user, root!, name, winner);
    async function mergeAll(): Promise<void> {
      for (const loser of losers) if (!(await mergeFrom(user, loser, name, winner))) clock.after(LINGER_MS, retry);
    }
    const merged = mergeAll();
    merged.catch(retry);
    return { ...winner, user, merged, hasLost, secrets: secretsOf(user.pubkey), isDraft: !root!.isPublished };
  }

  async function open(name: string, patience: Patience): Promise<PrivateNamespace> {
    const user = await keys.user();
    let roots = await store.available(user);
    if (!keyring.guest) {
      const secrets = secretsOf(user.pubkey);
      const stopEarlier = stopLingering;
      stopLingering = followFor(secrets, LINGER_MS);
      stopEarlier?.();
      if (patience !== "none" && (!roots[0]!.isPublished || secrets.failure().error)) {
        await secrets.settle(user, patience === "full");
        roots = await store.available(user);
      }
    }
    const key = `${user.pubkey}/${name}`;
    const state = roots.map(({ d, isPublished }) => `${d} ${isPublished}`).join();
    if (opened.get(key)?.state !== state) {
      const retry = (): void => void (opened.get(key)?.namespace === namespace && opened.delete(key));
      const namespace = prepare(user, name, roots, retry);
      namespace.catch(retry);
      opened.set(key, { state, namespace });
    }
    const namespace = await opened.get(key)!.namespace;
    keys.hold(namespace.signer);
    return namespace;
  }

  /** Resolves to whether something is left to do for a namespace whose root secret has lost. */
  async function finishMerge(record: NamespaceRecord): Promise<boolean> {
    if (record.merged !== "read" && !(await registry.holdsData(record))) return false;
    const winner = await open(record.name, "none");
    await winner.merged;
    // A write that was under way when the secret changed can land after the merge.
    const loser = (await registry.holdsData(record)) && (await keysOf(record));
    if (loser) await adoptFrom(engine, loser, winner);
    if (record.merged !== "read") return false;
    if (!(await announce(engine, record.pubkey, winner))) return true;
    await registry.save({ ...record, merged: "announced" });
    return false;
  }

  const waitFor = (secrets: SecretSync): Teardown =>
    followFor(secrets, backoff(retries + 1, REVIEW_MS, ALARM_MS), () => {
      retries++;
      secrets.settleInBackground().then(review).catch(console.error);
    });

  async function reviewNow(): Promise<void> {
    const pubkey = keyring.guest ? null : await keys.pubkey();
    const records = await registry.ofUser(pubkey);
    const user = records.length > 0 ? await keys.of({ pubkey: pubkey! }) : undefined;
    const [root] = user ? await store.readable(user) : [];
    const authors = new Set(root ? (await publishQueue.jobs()).map(({ author }) => author) : []);
    let isUnfinished = false;
    for (const record of root ? records : []) {
      // The publish queue may need the key for a queued write, to sign it again or to log in.
      if (authors.has(record.pubkey) && !held.has(record.pubkey)) await keysOf(record);
      if (record.root!.d !== root!.d) isUnfinished = (await finishMerge(record)) || isUnfinished;
      else if (root!.isPublished) await assign(record, true);
      else isUnfinished ||= await registry.holdsData(record);
    }
    const stopEarlier = stopWaiting;
    stopWaiting = isUnfinished ? waitFor(secretsOf(pubkey!)) : undefined;
    if (!isUnfinished) retries = 0;
    stopEarlier?.();
    if (isUnfinished) alarms.set(ALARM, clock.now() + ALARM_MS);
    else if (stopEarlier) alarms.clear(ALARM);
  }

  const review = (): Promise<void> => reviewing(reviewNow);

  function lock(): void {
    store.lock();
    opened.clear();
    for (const pubkey of held.keys()) keys.release(pubkey);
    held.clear();
    stopLingering?.();
    stopWaiting?.();
  }

  alarms.on(ALARM, review);
  keys.onFirstUse(reviewSoon);
  keyring.onChange(() => {
    store.lock();
    async function lockIfGone(): Promise<void> {
      for (const pubkey of new Set(held.values())) if (!(await keys.of({ pubkey }))) lock();
    }
    lockIfGone().then(review).catch(console.error);
  });
  relays.onChange(({ added, pubkey: assigned }) => {
    if (assigned !== undefined || keyring.guest) return;
    async function sendSecrets(): Promise<void> {
      const pubkey = await keyring.pubkey();
      if (pubkey) await secretsOf(pubkey).send(added);
    }
    sendSecrets().catch(console.error);
  });

  return {
    open,
    keysOf,
    secretsOf,
    review,
    lock,
    onChange: changes.add,
    async afterWrite({ user, isDraft }) {
      if (isDraft || (await store.stored(user.pubkey)).filter(({ isPublished }) => isPublished).length > 1)
        await review();
      if (keyring.onDemand || Math.abs(clock.now() - activeAt) < ACTIVITY_MS) return;
      activeAt = clock.now();
      // The extension locks its key when that has not been used for a while, and a private write does not use it.
      await (user.asksUser ? user.deviceSigner : user)?.encrypt("null").catch(() => {});
    },
    async setRelays({ signer: { pubkey }, isDraft }, name, urls) {
      await registry.save({ pubkey, name, relays: urls });
      await assign({ pubkey, relays: urls }, !isDraft);
    },
  };
}
