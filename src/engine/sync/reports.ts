/** Reports the state of app data to pages and to the dashboard. None of it needs an unlocked key. */
import type { SyncProblem } from "../../shared/api.ts";
import type { NamespaceSummary, PublishQueueSummary, QueuedBroadcast } from "../../shared/dashboard/app-data.ts";
import type { JobState } from "../publish-queue/contract.ts";
import type { NamespaceStatus } from "./contract.ts";
import type { Core } from "./core.ts";
import { addressAt, alive, bytesOf, current, hasLoss, keyOf, withLossesDismissed, type Item } from "./items/item.ts";
import type { Moves } from "./moves/moves.ts";
import { hasOwnKey, type Address } from "./wire/format.ts";

export interface Reports {
  status(namespace: string): Promise<NamespaceStatus>;
  namespaces(): Promise<NamespaceSummary[]>;
  publishQueue(): Promise<PublishQueueSummary>;
  broadcasts(): Promise<QueuedBroadcast[]>;
  dismissLosses(): Promise<void>;
}

/** `about` is absent for a broadcast, and for a copy between relays. */
interface Located {
  about?: Address;
  problem: SyncProblem;
}

const MOST_BROADCASTS_SHOWN = 50;
const PREVIEW_CHARS = 140;
const LOST = "A change from this device conflicted with one from another device, which won. It is kept in the history.";

const addressOf = ({ type, group }: JobState): Address | undefined =>
  type === "version" ? addressAt(group) : undefined;
const unsentOf = (jobs: JobState[]): Set<string> =>
  new Set(jobs.filter(({ unsent }) => unsent).map(({ group }) => group));
const isInUse = (address: Address, pubkey: string | null): boolean => address.pubkey === pubkey || hasOwnKey(address);

export function createReports(core: Core, moves: Moves): Reports {
  const { platform, relays, keyring, keys, publishQueue, items, views, deviceId } = core;

  async function problems(jobs: JobState[], stored: Iterable<Item>): Promise<Located[]> {
    const found = new Map<string, Located>();
    function add(about: Address | undefined, name: string, message: string, relay?: string): void {
      const problem = { name, message, ...(relay && { relay }), ...(about && { category: about.name }) };
      found.set(JSON.stringify([about && keyOf(about), problem]), { about, problem });
    }
    for (const job of jobs) {
      for (const { url, reason, needsSigning } of job.refusals)
        add(
          addressOf(job),
          needsSigning && !reason.startsWith("auth-required") ? "SigningFailed" : "RelayRefused",
          reason,
          url,
        );
    }
    const pubkey = await keyring.pubkey();
    for (const item of stored) if (hasLoss(item) && isInUse(item, pubkey)) add(item, "WriteLost", LOST);
    for (const address of views.keysWithErrors().map(addressAt)) {
      const errors = isInUse(address, pubkey) ? views.errors(await items.get(address), platform.clock.now()) : [];
      for (const { error, url } of errors) add(address, error.name, error.message, url);
    }
    return [...found.values()];
  }

  return {
    async status(namespace) {
      const [jobs, stored] = await Promise.all([publishQueue.jobs(), items.inNamespace(namespace)]);
      const signer = await keys.owner(namespace).catch(() => undefined);
      const pubkey = signer?.pubkey ?? (await keyring.pubkey());
      const urls = await relays.urls(pubkey ?? undefined);
      const health = await relays.health(pubkey ?? undefined);
      const pending = [...unsentOf(jobs.filter((job) => addressOf(job)?.namespace === namespace))].map(addressAt);
      const namesOf = (isWanted: (address: Address) => boolean): string[] => {
        const wanted = pending.filter((address) => isInUse(address, pubkey) && isWanted(address));
        return [...new Set(wanted.map(({ name }) => name))].sort();
      };
      return {
        ready: signer !== undefined,
        relayCount: urls.length,
        connectedRelayCount: health.filter(({ url, connected }) => connected && urls.includes(url)).length,
        deviceId: await deviceId(pubkey),
        pending: pending.length,
        pendingCategories: namesOf(({ type }) => type === "category"),
        pendingMaps: namesOf(({ type }) => type !== "category"),
        problems: (await problems(jobs, stored.values()))
          .filter(({ about }) => about?.namespace === namespace)
          .map(({ problem }) => problem)
          .concat(pubkey ? await moves.problems(pubkey) : []),
      };
    },
    async namespaces() {
      const [all, jobs, pubkey] = await Promise.all([items.all(), publishQueue.jobs(), keyring.pubkey()]);
      const [unsent, located] = [unsentOf(jobs), await problems(jobs, all)];
      const summaries = new Map<string, NamespaceSummary>();
      for (const item of all) {
        const versions = alive(item, platform.clock.now());
        if ((versions.length === 0 && !hasLoss(item)) || !isInUse(item, pubkey)) continue;
        const summary = summaries.get(item.namespace) ?? { name: item.namespace, bytes: 0, items: [] };
        summaries.set(item.namespace, summary);
        summary.bytes += bytesOf(versions);
        summary.items.push({
          name: item.name,
          type: item.type,
          updatedAt: Math.max(0, ...current(item).map(({ created_at }) => created_at)) * 1000,
          bytes: bytesOf(versions),
          status: unsent.has(keyOf(item)) ? "pending" : "synced",
          problems: located.filter(({ about }) => about && keyOf(about) === keyOf(item)).map(({ problem }) => problem),
        });
      }
      return [...summaries.values()];
    },
    async publishQueue() {
      const [jobs, lossy] = await Promise.all([publishQueue.jobs(), items.withLosses()]);
      const [located, pubkey] = [await problems(jobs, lossy), await keyring.pubkey()];
      if (pubkey) located.push(...(await moves.problems(pubkey)).map((problem) => ({ problem })));
      return {
        unsent: unsentOf(jobs).size,
        problems: located.map(({ about, problem }) => ({ ...problem, namespace: about?.namespace })),
      };
    },
    async broadcasts() {
      const stuck = (await publishQueue.jobs()).filter(
        (job) => job.type === "broadcast" && (job.unsent || job.refusals.length > 0),
      );
      const shown = stuck.slice(0, MOST_BROADCASTS_SHOWN).map(async ({ id: jobId, unsent, refusals }) => {
        const events = (await publishQueue.eventsOf(jobId)) ?? [];
        return events.map(({ id, kind, content }) => ({
          id,
          kind,
          preview: content.slice(0, PREVIEW_CHARS),
          unsent,
          refusals,
        }));
      });
      return (await Promise.all(shown)).flat();
    },
    async dismissLosses() {
      for (const address of await items.withLosses())
        await items.lock(address, (item) => items.save(withLossesDismissed(item)));
    },
  };
}
