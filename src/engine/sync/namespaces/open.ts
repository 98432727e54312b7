/** Turns a page's description of a private or shared namespace into its keys, and gives those keys their relays. */
import { hexToBytes } from "@noble/hashes/utils.js";
import { isHex32 } from "../../../shared/hex.ts";
import { createSerial, type Serial } from "../../platform/serial.ts";
import { within } from "../../platform/timers.ts";
import type { Caller, MapAddress } from "../contract.ts";
import type { Core } from "../core.ts";
import { namespaceKeys, passphraseSalt, type NamespaceKeys } from "./derive.ts";
import type { Patience, PrivateNamespace, PrivateNamespaces } from "./private.ts";
import type { Registry } from "./registry.ts";

export type OpenNamespace = NamespaceKeys & Partial<PrivateNamespace>;

export interface Opener {
  /** The calls of one namespace get their answers in the order in which they asked, so that writes stay in order. */
  namespace(caller: Caller, patience: Patience): Promise<OpenNamespace>;
  /** Applies the `relays` option of a secret map. */
  secretMap(caller: Caller, map: MapAddress): Promise<void>;
  /** The keys of a shared namespace, if a page has opened it since the engine started. */
  known(pubkey: string): NamespaceKeys | undefined;
}

const MOST_REMEMBERED = 1024;
/** A cached read waits this long for earlier calls, which may themselves be waiting for a relay. */
const CACHED_TURN_MS = 5;
/** It waits this long for a merge, which is enough for one that needs no relay. */
const CACHED_MERGE_MS = 200;

/** A cache of promises that forgets the oldest, and those that reject. */
function createMemo<T>(): (key: string, make: () => Promise<T>) => Promise<T> {
  const made = new Map<string, Promise<T>>();
  return (key, make) => {
    const known = made.get(key);
    if (known) return known;
    const result = make();
    result.catch(() => made.delete(key));
    made.set(key, result);
    if (made.size > MOST_REMEMBERED) made.delete(made.keys().next().value!);
    return result;
  };
}

export function createOpener(core: Core, registry: Registry, privates: PrivateNamespaces): Opener {
  const { platform, relays, keys } = core;
  const [derived, applied] = [createMemo<NamespaceKeys>(), createMemo<void>()];
  const shared = new Map<string, NamespaceKeys>();
  const queues = new Map<string, { serial: Serial; waiting: number }>();

  /**
   * A page's list of relays takes effect at its first call, so the page that opened last decides. If it did at every
   * call, two pages with different lists would move the data back and forth.
   */
  const applyOnce = (
    pubkey: string,
    page: string,
    urls: string[] | undefined,
    apply: () => Promise<void>,
  ): Promise<void> => applied(JSON.stringify([pubkey, page, urls]), apply);

  async function derive(name: string, secret: string): Promise<NamespaceKeys> {
    // Anyone can test guesses against the public key, so a secret that is not 32 random bytes is made slow to test.
    const result = namespaceKeys(
      isHex32(secret) ? hexToBytes(secret) : await keys.stretch(secret, passphraseSalt(name)),
      name,
    );
    shared.set(result.signer.pubkey, result);
    if (shared.size > MOST_REMEMBERED) shared.delete(shared.keys().next().value!);
    return result;
  }

  async function openShared({ namespace: name, page, access }: Caller): Promise<OpenNamespace> {
    const { secret, site, relays: urls } = access!;
    const namespace = await derived(`${name}/${secret}`, () => derive(name, secret!));
    const { pubkey } = namespace.signer;
    await applyOnce(pubkey, page, urls, async () => {
      const record = (await registry.all()).get(pubkey);
      // Joining one's own private namespace by its invitation must not send it to other relays.
      if (record?.root) return;
      if (!record) await registry.makeRoom(site);
      await relays.assign(pubkey, urls ?? null);
      if (!record) await registry.save({ pubkey, name, site });
    });
    keys.hold(namespace.signer);
    return namespace;
  }

  async function openPrivate({ namespace: name, page, access }: Caller, patience: Patience): Promise<OpenNamespace> {
    const namespace = await privates.open(name, patience);
    const urls = access!.relays;
    await applyOnce(namespace.signer.pubkey, page, urls, () => privates.setRelays(namespace, name, urls));
    await (patience === "none" ? within(platform.clock, CACHED_MERGE_MS, namespace.merged) : namespace.merged);
    return namespace;
  }

  function inOrder<T>(key: string, task: () => Promise<T>): Promise<T> {
    const queue = queues.get(key) ?? { serial: createSerial(), waiting: 0 };
    queues.set(key, queue);
    queue.waiting++;
    return queue.serial(task).finally(() => --queue.waiting === 0 && queues.delete(key));
  }

  return {
    known: (pubkey) => shared.get(pubkey),
    async namespace(caller, patience) {
      const { namespace: name, access } = caller;
      if (access!.secret !== undefined) return inOrder(`${name}/${access!.secret}`, () => openShared(caller));
      if (patience === "brief") return inOrder(name, () => openPrivate(caller, patience));
      if (patience === "none" && queues.has(name))
        await within(
          platform.clock,
          CACHED_TURN_MS,
          inOrder(name, async () => {}),
        );
      return openPrivate(caller, patience);
    },
    async secretMap({ namespace, page }, map) {
      const { pubkey } = (await keys.map(namespace, map)).signer;
      await applyOnce(pubkey, page, map.relays, () => relays.assign(pubkey, map.relays ?? null));
    },
  };
}
