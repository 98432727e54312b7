/**
 * Moves app data from one key to another, such as from a guest to an account. Each value or map is first stored under
 * the new key as a provisional write, and only then deleted from the old one, so a crash at any point loses nothing.
 * The publish queue settles a provisional write when the relays have answered (see `write/state-machine.ts`).
 */
import { LarderError } from "../../shared/errors.ts";
import type { Signer } from "../signer/contract.ts";
import type { Caller, Holding, Holdings, KeyScope, SyncService } from "./contract.ts";
import type { Core } from "./core.ts";
import { addressAt, alive, current, isUnconfirmed, keyOf, writeIdOf, type Item, type Version } from "./items/item.ts";
import type { MapWrites } from "./maps/writes.ts";
import { documentsOf } from "./merge/save-document.ts";
import type { CategoryWrites } from "./values/writes.ts";
import { hashOf, type Address } from "./wire/format.ts";
import { merge } from "./wire/map-document.ts";

const idOf = (item: Item): string => hashOf(keyOf(item) + current(item).map(writeIdOf).sort().join());

/**
 * Marks the writes that were made before the user had a relay as provisional, which earlier releases did not do. It has
 * an effect only while there is still no relay.
 */
export async function markWritesWithoutRelay({ publishQueue, items }: Core): Promise<void> {
  const jobs = (await publishQueue.jobs()).filter(
    ({ type, unsent, owed }) => type === "version" && unsent && !owed.length,
  );
  const isUnmarked = ({ own }: Version): boolean => own?.base === 0 && !own.provisional;
  for (const address of new Set(jobs.map(({ group }) => group))) {
    await items.lock(addressAt(address), async (item) => {
      if (!current(item).every(isUnconfirmed) || !current(item).some(isUnmarked)) return;
      const mark = (version: Version): Version =>
        current(item).includes(version) ? { ...version, own: { ...version.own!, provisional: true } } : version;
      await items.save({ ...item, versions: item.versions.map(mark) });
    });
  }
}

export function createAdoption(
  core: Core,
  values: CategoryWrites,
  maps: MapWrites,
): Pick<SyncService, "holdings" | "adopt"> {
  const { platform, keys, items, plaintexts } = core;

  async function holdingOf(signer: Signer, item: Item): Promise<Holding | undefined> {
    const [version] = alive(item, platform.clock.now());
    if (!version) return undefined;
    const about = { namespace: item.namespace, name: item.name, id: idOf(item) };
    if (item.type === "category") {
      const json = await plaintexts.stored<string>(signer, item, version);
      return { ...about, type: "category", json, expiresAt: version.expiresAt ?? undefined };
    }
    const { entries } = merge(await documentsOf(core, signer, item));
    const live = [...entries].flatMap(([key, { json }]): [string, string][] => (json === null ? [] : [[key, json]]));
    return live.length > 0 ? { ...about, type: "map", entries: live } : undefined;
  }

  function holdings(from: KeyScope = {}): Holdings {
    const signerOf = async (): Promise<Signer> =>
      from.signer ?? (from.namespace ? keys.owner(from.namespace) : keys.user());
    return {
      async *list() {
        const signer = await signerOf();
        await Promise.all([values.idle(), maps.idle()]);
        for (const address of await items.all()) {
          if (address.pubkey !== signer.pubkey || address.namespace !== (from.namespace ?? address.namespace)) continue;
          const holding = await items.lock(address, async (item) => {
            const found = await holdingOf(signer, item);
            // Deletions are not adopted, since they never deleted anything of the new key's.
            if (!found) await items.remove(item);
            return found;
          });
          if (holding) yield holding;
        }
      },
      async remove({ namespace, type, name, id }) {
        const address: Address = { namespace, pubkey: (await signerOf()).pubkey, type, name };
        await items.lock(address, async (item) => (idOf(item) === id ? items.remove(item) : undefined));
      },
    };
  }

  async function store(signer: Signer, namespace: string, holding: Holding): Promise<void> {
    const target = { signer, address: { namespace, pubkey: signer.pubkey, type: holding.type, name: holding.name } };
    // The receipt of this call makes a second adoption of the same holding a no-op.
    const caller: Caller = { namespace, page: `adoption ${holding.id}`, call: 0 };
    if (holding.type === "map") await maps.add(target, caller, { type: "adopt", entries: holding.entries });
    else await values.add(target, caller, { json: holding.json, expiresAt: holding.expiresAt, isAdopted: true });
  }

  return {
    holdings,
    async adopt(source, into = {}) {
      let overflow: LarderError | undefined;
      for await (const holding of source.list()) {
        try {
          const namespace = into.namespace ?? holding.namespace;
          await store(into.signer ?? (await keys.owner(namespace)), namespace, holding);
          await source.remove(holding);
        } catch (error) {
          // An item that exceeds the quota stays under its old key, and must not stop the others from being adopted.
          if (!(error instanceof LarderError) || error.name !== "LimitExceeded") throw error;
          overflow ??= error;
        }
      }
      if (overflow) throw overflow;
    },
  };
}
