/** Shows private and shared namespaces in the dashboard under their real names. */
import type { AppDataCalls, AppDataItem, NamespaceSummary } from "../../../shared/dashboard/app-data.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Core } from "../core.ts";
import { derivedKeyOf, hasOwnKey } from "../wire/format.ts";
import { revealProblem, visibleName } from "./calls.ts";
import type { NamespaceKeys } from "./derive.ts";
import type { Opener } from "./open.ts";
import type { PrivateNamespaces } from "./private.ts";
import type { NamespaceRecord, Registry } from "./registry.ts";

export function withRealNames(
  { keyring, keys: heldKeys, items: stored, relays }: Core,
  dashboard: AppDataCalls,
  { opener, privates, registry }: { opener: Opener; privates: PrivateNamespaces; registry: Registry },
): AppDataCalls {
  const recordOf = async (namespace = ""): Promise<NamespaceRecord | undefined> =>
    (await registry.all()).get(derivedKeyOf(namespace) ?? "");

  /** Larder does not store a shared namespace's secret, so it has those keys only while the site uses them. */
  const keysOf = async (record: NamespaceRecord): Promise<NamespaceKeys | undefined> =>
    record.root ? privates.keysOf(record).catch(() => undefined) : opener.known(record.pubkey);

  function revealItem(keys: NamespaceKeys | undefined, item: AppDataItem): AppDataItem[] {
    const problems = item.problems.map((problem) => revealProblem(keys, problem));
    if (!keys) return [{ ...item, problems, type: "secretMap", name: `#${item.name.slice(2, 10)}` }];
    const name = visibleName(keys, item.name);
    return name === undefined ? [] : [{ ...item, problems, name }];
  }

  /** Adds the relays that the namespace or its secret maps use in place of the user's. */
  async function withOwnRelays(summary: NamespaceSummary): Promise<NamespaceSummary> {
    const ownKeys = new Set(
      [...(await stored.inNamespace(summary.name)).values()].filter(hasOwnKey).map(({ pubkey }) => pubkey),
    );
    const urls = (await Promise.all(Array.from(ownKeys, (pubkey) => relays.assigned(pubkey)))).flatMap(
      (list) => list ?? [],
    );
    return { ...summary, ...(urls.length > 0 && { relays: [...new Set(urls)] }) };
  }

  async function revealSummary(plain: NamespaceSummary): Promise<NamespaceSummary[]> {
    const summary = await withOwnRelays(plain);
    const record = await recordOf(summary.name);
    if (!record) return [summary];
    if (record.root && record.root.user !== (await keyring.pubkey())) return [];
    const keys = await keysOf(record);
    const items = summary.items.flatMap((item) => revealItem(keys, item));
    return [{ ...summary, items, id: summary.name, name: record.name, visibility: record.root ? "private" : "shared" }];
  }

  async function hide(namespace: string, name: string): Promise<string> {
    const record = await recordOf(namespace);
    if (!record) return name;
    const keys = await keysOf(record);
    if (!keys) throw new LarderError("SignerLocked", "Unlock Larder, or open this data on its site, and try again.");
    heldKeys.hold(keys.signer);
    return keys.hide(name);
  }

  const named = <T extends { category: string }>(values: T[], category: string): T[] =>
    values.map((value) => ({ ...value, category }));

  return {
    ...dashboard,
    namespaces: async () => (await Promise.all((await dashboard.namespaces()).map(revealSummary))).flat(),
    history: async (namespace, name) => named(await dashboard.history(namespace, await hide(namespace, name)), name),
    mapLosses: async (namespace, name) =>
      named(await dashboard.mapLosses(namespace, await hide(namespace, name)), name),
    mapEntries: async (namespace, name) => dashboard.mapEntries(namespace, await hide(namespace, name)),
    restore: async (namespace, name, version) => dashboard.restore(namespace, await hide(namespace, name), version),
    async value(namespace, category) {
      const value = await dashboard.value(namespace, await hide(namespace, category));
      return value && { ...value, category };
    },
    async publishQueue() {
      const summary = await dashboard.publishQueue();
      const problems = summary.problems.map(async (problem) => {
        const record = await recordOf(problem.namespace);
        return record ? { ...revealProblem(await keysOf(record), problem), namespace: record.name } : problem;
      });
      return { ...summary, problems: await Promise.all(problems) };
    },
  };
}
