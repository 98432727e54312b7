/** A page's calls on a private or shared namespace: each is the engine's own call, under the derived key and names. */
import type { SyncProblem } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Teardown } from "../../platform/contract.ts";
import { createSerial } from "../../platform/serial.ts";
import type { Caller, MapAddress, NamespaceStatus, ReadOptions, Sink, SyncEngine } from "../contract.ts";
import type { Core } from "../core.ts";
import { derivedNamespace } from "../wire/format.ts";
import type { NamespaceKeys } from "./derive.ts";
import type { Opener, OpenNamespace } from "./open.ts";
import type { Patience, PrivateNamespace, PrivateNamespaces } from "./private.ts";
import type { Registry } from "./registry.ts";

/** The calls of the engine that are about one namespace. */
export type NamespaceCalls = Omit<SyncEngine, "holdings" | "adopt" | "removeRelay" | "resume" | "dashboard">;

type Task<T> = (inner: Caller, namespace: OpenNamespace) => Promise<T>;

/** Undefined for Larder's own categories, and for a name that a member made up without the proper encryption. */
export function visibleName(keys: NamespaceKeys | undefined, hidden: string): string | undefined {
  const name = keys?.reveal(hidden);
  return name?.includes("/") ? undefined : name;
}

export const revealProblem = <T extends SyncProblem>(keys: NamespaceKeys | undefined, problem: T): T =>
  problem.category === undefined ? problem : { ...problem, category: visibleName(keys, problem.category) };

const revealAll = (keys: NamespaceKeys | undefined, hidden: string[]): string[] =>
  hidden.flatMap((name) => visibleName(keys, name) ?? []).sort();

const inside = ({ page, call }: Caller, { id }: Pick<NamespaceKeys, "id">): Caller => ({ namespace: id, page, call });

function hideMap(keys: NamespaceKeys, { name, secret }: MapAddress): MapAddress {
  if (secret === undefined) return { name: keys.hide(name) };
  throw new LarderError("InvalidArgument", "A map in a private or shared namespace cannot have a secret of its own.");
}

/** Why a namespace that is still a draft cannot give an answer that depends on the relays. */
export const draftError = ({ secrets }: OpenNamespace): unknown =>
  secrets!.failure().error ??
  new LarderError("Offline", "No relay has confirmed the secret of your private data yet. Try again when online.");

export function createNamespaceCalls(
  core: Core,
  engine: SyncEngine,
  { opener, privates, registry }: { opener: Opener; privates: PrivateNamespaces; registry: Registry },
): NamespaceCalls {
  const { keyring, relays } = core;

  /** Under a draft the engine has no relay to ask, while the user's relays may hold data under another secret. */
  const isBlind = async ({ isDraft }: OpenNamespace): Promise<boolean> =>
    isDraft === true && !keyring.guest && (await relays.urls()).length > 0;

  async function write<T>(caller: Caller, task: Task<T>): Promise<T> {
    const namespace = await opener.namespace(caller, "brief");
    const result = await task(inside(caller, namespace), namespace);
    if (namespace.user) privates.afterWrite(namespace as PrivateNamespace).catch(console.error);
    return result;
  }

  /** `isMissing` says that a result claims something to be absent, which only the relays can confirm. */
  async function read<T>(
    caller: Caller,
    options: ReadOptions,
    task: Task<T>,
    isMissing: (result: T) => boolean,
  ): Promise<T> {
    async function attempt(patience: Patience): Promise<T> {
      const namespace = await opener.namespace(caller, patience);
      const result = await task(inside(caller, namespace), namespace);
      if (patience === "none" || !isMissing(result) || !(await isBlind(namespace))) return result;
      if (patience === "full") throw draftError(namespace);
      return attempt("full");
    }
    return attempt(options.cached ? "none" : "brief");
  }

  async function reveal<T extends { category: string; stale: boolean }>(
    namespace: OpenNamespace,
    values: T[],
  ): Promise<T[]> {
    const stale = await isBlind(namespace);
    return values.map((value) => ({
      ...value,
      category: namespace.reveal(value.category)!,
      stale: value.stale || stale,
    }));
  }

  /** Keeps a watch on the namespace's current key. It rests while the user's key is locked. */
  async function watching(
    caller: Caller,
    sink: Pick<Sink<never, never>, "fail">,
    start: Task<Teardown>,
  ): Promise<Teardown> {
    const serial = createSerial();
    let current: { namespace: OpenNamespace; stop: Teardown } | undefined;
    let user: string | undefined;
    let isOpen = true;

    function pause(): void {
      current?.stop();
      current = undefined;
    }

    async function restart(patience: "brief" | "none"): Promise<void> {
      if (!isOpen) return;
      if (user !== undefined && user !== (await keyring.pubkey())) {
        throw new LarderError(
          "SignerNotSet",
          "The key of this data was changed or removed. Read it and watch it anew.",
        );
      }
      const namespace = await opener.namespace(caller, patience);
      await namespace.merged;
      if (namespace === current?.namespace) return;
      user = namespace.user?.pubkey;
      pause();
      const stops = [
        await start(inside(caller, namespace), namespace),
        keyring.guest ? undefined : namespace.secrets?.follow(),
      ];
      current = { namespace, stop: () => stops.forEach((stop) => stop?.()) };
      if (!isOpen) pause();
    }

    function onChange(): void {
      serial(() => restart("none")).catch((error: unknown) => {
        if (!(error instanceof LarderError && error.name === "SignerLocked")) sink.fail(error);
      });
    }

    const listeners = [privates.onChange(onChange), keyring.onChange(pause), keyring.onChange(onChange)];
    function stop(): void {
      isOpen = false;
      for (const teardown of [pause, ...listeners]) teardown();
    }
    try {
      await serial(() => restart("brief"));
    } catch (error) {
      stop();
      throw error;
    }
    return stop;
  }

  /** Without the user's key there are no names to give, but the count of unsent writes is still known. */
  async function lockedStatus(caller: Caller): Promise<NamespaceStatus> {
    const records = (await registry.ofUser(await keyring.pubkey())).filter(({ name }) => name === caller.namespace);
    const ids = records.map(({ pubkey }) => derivedNamespace(pubkey));
    const [plain, ...own] = await Promise.all(
      [caller.namespace, ...ids].map((id) => engine.status(inside(caller, { id }))),
    );
    const pending = own.reduce((sum, status) => sum + status.pending, 0);
    return { ...plain!, ready: false, pending, pendingCategories: [], pendingMaps: [], problems: [] };
  }

  const list =
    (method: "categories" | "maps") =>
    (caller: Caller, options: ReadOptions = {}): Promise<string[]> =>
      read(
        caller,
        options,
        async (inner, keys) => revealAll(keys, await engine[method](inner, options)),
        (names) => names.length === 0,
      );

  return {
    publish: (caller, category, json, expiresAt) =>
      write(caller, (inner, { hide }) => engine.publish(inner, hide(category), json, expiresAt)),
    unpublish: (caller, category) => write(caller, (inner, { hide }) => engine.unpublish(inner, hide(category))),
    mapWrite: (caller, map, key, json) =>
      write(caller, (inner, keys) => engine.mapWrite(inner, hideMap(keys, map), key, json)),
    mapClear: (caller, map) => write(caller, (inner, keys) => engine.mapClear(inner, hideMap(keys, map))),
    mapDestroy: (caller, map) => write(caller, (inner, keys) => engine.mapDestroy(inner, hideMap(keys, map))),
    categories: list("categories"),
    maps: list("maps"),
    fetch(caller, category) {
      const task: Task<Awaited<ReturnType<SyncEngine["fetch"]>>> = async (inner, keys) => {
        const value = await engine.fetch(inner, keys.hide(category));
        return value && (await reveal(keys, [value]))[0]!;
      };
      return read(caller, {}, task, (value) => value === null);
    },
    async fetchCached(caller, category) {
      const keys = await opener.namespace(caller, "none");
      const value = await engine.fetchCached(inside(caller, keys), keys.hide(category));
      return value ? (await reveal(keys, [value]))[0] : (await isBlind(keys)) ? undefined : value;
    },
    syncAll: (caller, categories) =>
      read(
        caller,
        {},
        async (inner, keys) => reveal(keys, await engine.syncAll(inner, categories.map(keys.hide))),
        (values) => values.length < categories.length,
      ),
    async history(caller, category) {
      const keys = await opener.namespace(caller, "none");
      return (await engine.history(inside(caller, keys), keys.hide(category))).map((value) => ({ ...value, category }));
    },
    mapRead: (caller, map, key, options = {}) =>
      read(
        caller,
        options,
        (inner, keys) => engine.mapRead(inner, hideMap(keys, map), key, options),
        (entries) => entries.length === 0,
      ),
    mapRefresh: (caller, map) =>
      read(
        caller,
        {},
        async (inner, keys) => ((await isBlind(keys)) ? undefined : engine.mapRefresh(inner, hideMap(keys, map))),
        () => true,
      ),
    watch(caller, categories, seenBefore, sink, options) {
      const seen = new Map(Object.entries(seenBefore));
      return watching(caller, sink, async (inner, keys) => {
        const stale = await isBlind(keys);
        const hiddenSeen = Object.fromEntries(
          categories.filter((name) => seen.has(name)).map((name) => [keys.hide(name), seen.get(name)!]),
        );
        function push(...[hidden, cursor]: Parameters<typeof sink.push>): void {
          if (keys.hasLost?.()) return;
          const updates = hidden.map((update) => ({
            ...update,
            category: keys.reveal(update.category)!,
            stale: update.stale || stale,
          }));
          for (const { category, version } of updates) seen.set(category, version);
          sink.push(updates, cursor);
        }
        return engine.watch(inner, categories.map(keys.hide), hiddenSeen, { push, fail: sink.fail }, options);
      });
    },
    mapWatch(caller, map, cursor, sink) {
      return watching(caller, sink, (inner, keys) => {
        function push(...[changes, next]: Parameters<typeof sink.push>): void {
          // A merge empties the map under the old key, which is no deletion.
          if (!keys.hasLost?.()) sink.push(changes, (cursor = next));
        }
        return engine.mapWatch(inner, hideMap(keys, map), cursor, { push, fail: sink.fail });
      });
    },
    async status(caller) {
      const isPrivate = caller.access!.secret === undefined;
      const keys = await opener.namespace(caller, "none").catch((error: unknown) => {
        if (!isPrivate || !(error instanceof LarderError)) throw error;
      });
      if (!keys) return lockedStatus(caller);
      const status = await engine.status(inside(caller, keys));
      // A draft has no relays of its own yet, and waits for the user's.
      const { relayCount, connectedRelayCount } = keys.isDraft
        ? await engine.status(inside(caller, { id: caller.namespace }))
        : status;
      return {
        ...status,
        relayCount,
        connectedRelayCount,
        pendingCategories: revealAll(keys, status.pendingCategories),
        pendingMaps: revealAll(keys, status.pendingMaps),
        problems: [
          ...status.problems.map((problem) => revealProblem(keys, problem)),
          ...(keys.secrets?.failure().problems ?? []),
        ],
      };
    },
  };
}
