/** What pages and the dashboard are told of the state of app data. None of it needs an unlocked key. */
import type { SyncProblem, SyncStatus } from "../../shared/api.ts";
import type { NamespaceSummary, OutboxSummary } from "../../shared/dashboard/app-data.ts";
import type { JobState } from "../outbox/contract.ts";
import type { Core } from "./core.ts";
import { addressAt, alive, bytesOf, keyOf } from "./item.ts";
import type { Address } from "./wire/format.ts";

export interface Reports {
  status(namespace: string): Promise<SyncStatus>;
  namespaces(): Promise<NamespaceSummary[]>;
  outbox(): Promise<OutboxSummary>;
}

/** `about` is absent for a broadcast. */
interface Located {
  about?: Address;
  problem: SyncProblem;
}

const addressOf = ({ author, group }: JobState): Address | undefined =>
  author === null ? undefined : addressAt(group);
const unsentOf = (parcels: JobState[]): Set<string> =>
  new Set(parcels.filter(({ unsent }) => unsent).map(({ group }) => group));

export function createReports({ platform, relays, keyring, outbox, items, findings, deviceId }: Core): Reports {
  const isInUse = (address: Address, pubkey: string | null): boolean =>
    address.pubkey === pubkey || address.type === "secretMap";

  async function problems(parcels: JobState[]): Promise<Located[]> {
    const found = new Map<string, Located>();
    function add(about: Address | undefined, name: string, message: string, relay: string): void {
      const problem = { name, message, relay, ...(about && { category: about.name }) };
      found.set(JSON.stringify([about && keyOf(about), problem]), { about, problem });
    }
    for (const parcel of parcels)
      for (const { url, reason } of parcel.refusals) add(addressOf(parcel), "RelayRefused", reason, url);
    const pubkey = await keyring.pubkey();
    for (const address of findings.troubled().map(addressAt)) {
      const troubles = isInUse(address, pubkey)
        ? findings.troubles(await items.get(address), platform.clock.now())
        : [];
      for (const { error, url } of troubles) add(address, error.name, error.message, url);
    }
    return [...found.values()];
  }

  return {
    async status(namespace) {
      const [parcels, health] = await Promise.all([outbox.jobs(), relays.dashboard.list()]);
      return {
        ready: await keyring.signer().then(
          () => true,
          () => false,
        ),
        relayCount: health.length,
        connectedRelayCount: health.filter(({ connected }) => connected).length,
        deviceId: await deviceId(),
        pending: unsentOf(parcels.filter((parcel) => addressOf(parcel)?.namespace === namespace)).size,
        problems: (await problems(parcels))
          .filter(({ about }) => about?.namespace === namespace)
          .map(({ problem }) => problem),
      };
    },
    async namespaces() {
      const [all, parcels, pubkey] = await Promise.all([items.all(), outbox.jobs(), keyring.pubkey()]);
      const [unsent, located] = [unsentOf(parcels), await problems(parcels)];
      const summaries = new Map<string, NamespaceSummary>();
      for (const item of all) {
        const versions = alive(item, platform.clock.now());
        if (versions.length === 0 || !isInUse(item, pubkey)) continue;
        const summary = summaries.get(item.namespace) ?? { name: item.namespace, bytes: 0, items: [] };
        summaries.set(item.namespace, summary);
        summary.bytes += bytesOf(versions);
        summary.items.push({
          name: item.name,
          type: item.type,
          updatedAt: Math.max(...versions.map(({ created_at }) => created_at)) * 1000,
          bytes: bytesOf(versions),
          status: unsent.has(keyOf(item)) ? "pending" : "synced",
          problems: located.filter(({ about }) => about && keyOf(about) === keyOf(item)).map(({ problem }) => problem),
        });
      }
      return [...summaries.values()];
    },
    async outbox() {
      const parcels = await outbox.jobs();
      const located = await problems(parcels);
      return {
        unsent: unsentOf(parcels).size,
        problems: located.map(({ about, problem }) => ({ ...problem, namespace: about?.namespace })),
      };
    },
  };
}
