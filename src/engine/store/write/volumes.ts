/** Keeps the volumes in step with the packs. */
import type { Catalog } from "../index/catalog.ts";
import { serialize } from "../index/serialization.ts";
import type { Pack } from "../pack.ts";
import type { Head } from "../schema.ts";
import { makeVolume, packIdsOf, volumeOf, wantedVolumes } from "../volume.ts";
import { acceptsBlobs, write, type Write } from "./transaction.ts";

const STEP_PACKS = 32;
const MOST_READ_BYTES = 4 * 1024 * 1024;

/** Stops early among very large events, which a volume leaves out anyway, since other writes are waiting. */
async function packsFor({ packCache }: Catalog, volume: number): Promise<Map<number, Pack>> {
  const [ids, packs] = [packIdsOf(volume), new Map<number, Pack>()];
  for (let bytes = 0; ids.length > 0 && bytes < MOST_READ_BYTES;) {
    for (const [id, pack] of await packCache.read(ids.splice(0, STEP_PACKS), false)) {
      packs.set(id, pack);
      bytes += pack.bytes.length;
    }
  }
  return packs;
}

/** Takes volumes out of `head`, and gives the writes that delete them. */
function dropVolumes(head: Head, drops: (volume: number) => boolean): Write[] {
  const { volumes = [] } = head;
  head.volumes = volumes.filter((volume) => !drops(volume));
  return volumes.filter(drops).map((volume) => ["volumes", volume]);
}

/** For the transaction that writes these packs. */
export function dropVolumesOf(head: Head, packs: number[]): Write[] {
  const changed = new Set(packs.map(volumeOf));
  return dropVolumes(head, (volume) => changed.has(volume));
}

/** Writes one volume, and deletes those that have grown too old. The caller holds the writer's lock. */
export async function writeVolume(catalog: Catalog, id: number): Promise<void> {
  const { db } = catalog;
  const wanted = wantedVolumes(catalog.head.openPacks);
  if (!wanted.includes(id)) return;
  const volume = makeVolume(id, await packsFor(catalog, id));
  const head = { ...catalog.head };
  const isOld = (other: number): boolean => !wanted.includes(other);
  const deletes = dropVolumes(head, isOld);
  head.volumes = [...head.volumes!, id];
  await write(db, [
    ["head", "head", head],
    ["volumes", id, await serialize(volume, () => acceptsBlobs(db))],
    ...deletes,
  ]);
  for (const old of catalog.head.volumes?.filter(isOld) ?? []) catalog.packCache.forgetVolume(old);
  catalog.head.volumes = head.volumes;
}
