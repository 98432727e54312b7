/**
 * Private and shared namespaces, as a layer over the sync engine. To the engine, each is an ordinary namespace with a
 * key and a list of relays of its own, whose categories and maps have encrypted names. This layer derives the key,
 * translates the names in both directions, and keeps the user's root secret.
 */
import { encodeInvitation } from "../../../shared/invitation.ts";
import { LarderError } from "../../../shared/errors.ts";
import { LIMITS } from "../../../shared/limits.ts";
import type { Caller, Holding, Holdings, MapAddress, SyncEngine } from "../contract.ts";
import type { Core } from "../core.ts";
import { withNamespacesInBackup } from "./backup.ts";
import { createNamespaceCalls, draftError, type NamespaceCalls } from "./calls.ts";
import type { NamespaceService } from "./contract.ts";
import { withRealNames } from "./dashboard.ts";
import { mapHoldings, scopeOf } from "./merge.ts";
import { createOpener } from "./open.ts";
import { createPrivateNamespaces } from "./private.ts";
import { createRegistry } from "./registry.ts";
import { createSecretStore } from "./secret-store.ts";

type Call = (caller: Caller, ...args: unknown[]) => Promise<unknown>;

function joinHoldings(parts: () => Promise<Holdings[]>): Holdings {
  const sources = new WeakMap<Holding, Holdings>();
  return {
    async *list() {
      for (const part of await parts()) {
        for await (const holding of part.list()) {
          sources.set(holding, part);
          yield holding;
        }
      }
    },
    remove: (holding) => sources.get(holding)!.remove(holding),
  };
}

export function withNamespaces(core: Core, engine: SyncEngine): SyncEngine & NamespaceService<Caller> {
  const { keyring, publishQueue, plaintexts } = core;
  const registry = createRegistry(core);
  const store = createSecretStore(core);
  const privates = createPrivateNamespaces(core, engine, registry, store);
  const opener = createOpener(core, registry, privates);
  const parts = { registry, store, privates, opener };
  const calls = createNamespaceCalls(core, engine, parts);

  function route(method: keyof NamespaceCalls): Call {
    const [plain, derived] = [engine[method] as Call, calls[method] as Call];
    return (caller, ...args) => {
      if (caller.access) return derived(caller, ...args);
      const map = args[0] as MapAddress | undefined;
      return map?.secret ? opener.secretMap(caller, map).then(() => plain(caller, ...args)) : plain(caller, ...args);
    };
  }

  /** Under their real names, as another key's namespace of the same name has other hidden names. */
  async function privateHoldings(): Promise<Holdings[]> {
    const names = new Set((await registry.ofUser(await keyring.pubkey())).map(({ name }) => name));
    const holdings: Holdings[] = [];
    for (const namespace of names) {
      const opened = await privates.open(namespace, "none");
      await opened.merged;
      const reveal = (holding: Holding): Holding | undefined => {
        const name = opened.reveal(holding.name);
        return name === undefined ? undefined : { ...holding, namespace, name, isPrivate: true };
      };
      holdings.push(mapHoldings(engine.holdings(scopeOf(opened)), reveal));
    }
    return holdings;
  }

  async function adopt(holdings: Holdings): Promise<void> {
    const names = new Set<string>();
    const plain = mapHoldings(holdings, (holding) => (holding.isPrivate ? void names.add(holding.namespace) : holding));
    await engine.adopt(plain);
    for (const name of names) {
      const opened = await privates.open(name, "none");
      const hide = (holding: Holding): Holding | undefined =>
        holding.isPrivate && holding.namespace === name
          ? { ...holding, namespace: opened.id, name: opened.hide(holding.name) }
          : undefined;
      await engine.adopt(mapHoldings(holdings, hide), scopeOf(opened));
      await privates.afterWrite(opened);
    }
  }

  keyring.guardUnsent(async (user) => {
    const own = new Set<string | null>((await registry.ofUser(user)).map(({ pubkey }) => pubkey));
    const unsent = (await publishQueue.jobs()).filter((job) => job.unsent && own.has(job.author));
    return new Set(unsent.map(({ group }) => group)).size;
  });

  const methods = Object.keys(calls) as (keyof NamespaceCalls)[];
  return {
    ...engine,
    ...(Object.fromEntries(methods.map((method) => [method, route(method)])) as unknown as NamespaceCalls),
    holdings: (from) =>
      from ? engine.holdings(from) : joinHoldings(async () => [engine.holdings(), ...(await privateHoldings())]),
    adopt: (holdings, into) => (into ? engine.adopt(holdings, into) : adopt(holdings)),
    resume: async () => void (await Promise.all([engine.resume(), privates.review()])),
    dashboard: withNamespacesInBackup(core, withRealNames(core, engine.dashboard, parts), parts),
    pubkeyOf: async (caller) => (await opener.namespace(caller, "brief")).signer.pubkey,
    async relaysOf(caller) {
      return core.relays.health((await opener.namespace(caller, "none")).signer.pubkey);
    },
    async invite(caller, mayShare) {
      const namespace = await opener.namespace(caller, "full");
      if (namespace.isDraft && keyring.guest) throw new LarderError("SignerNotSet", "Log in to share private data.");
      const urls = namespace.isDraft
        ? (caller.access!.relays ?? (await core.relays.urls()))
        : await core.relays.urls(namespace.signer.pubkey);
      const relays = urls.filter(mayShare).slice(0, LIMITS.targetRelays);
      if (relays.length === 0) {
        throw new LarderError(
          "InvalidRelay",
          "An invitation needs a relay with a public wss:// address. Add one first.",
        );
      }
      // A draft may yet lose to another secret, and the link would then lead to an empty namespace.
      if (namespace.isDraft) throw draftError(namespace);
      return encodeInvitation({ name: caller.namespace, secret: namespace.secret, relays });
    },
    async forgetSecrets() {
      privates.lock();
      plaintexts.forget();
      const user = await keyring.pubkey();
      if (user) await store.forget(user, await registry.secretsWithData(user));
    },
  };
}
