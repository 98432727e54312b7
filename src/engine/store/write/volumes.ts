/** Keeps the volumes in step with the packs. */
import type { Catalog } from "../index/catalog.ts";
import { serialize } from "../index/serialization.ts";
import type { Head } from "../schema.ts";
import { makeVolume, packIdsOf, volumeOf, wantedVolumes } from "../volume.ts";
import { acceptsBlobs, write, type Write } from "./transaction.ts";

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
  const { db, packCache } = catalog;
  const wanted = wantedVolumes(catalog.head.openPacks);
  if (!wanted.includes(id)) return;
  const volume = makeVolume(id, await packCache.read(packIdsOf(id), false));
  const head = { ...catalog.head };
  const deletes = dropVolumes(head, (other) => !wanted.includes(other));
  head.volumes = [...head.volumes!, id];
  await write(db, [
    ["head", "head", head],
    ["volumes", id, await serialize(volume, () => acceptsBlobs(db))],
    ...deletes,
  ]);
  catalog.head = { ...head, tick: catalog.head.tick };
}
