/** After a map's documents have changed: records conflicts, corrects entries with a wrong time, and drops covered documents. */
import { LarderError } from "../../../shared/errors.ts";
import { newestFirst } from "../../protocol/event.ts";
import type { Signer } from "../../signer/contract.ts";
import type { Core } from "../core.ts";
import { isUnconfirmed, withLoss, withoutDocument, type Item, type Version } from "../items/item.ts";
import type { Address } from "../wire/format.ts";
import { covers } from "../wire/map-document.ts";
import { correctLegacyEntries, decideUnconfirmed, overwrittenUnseen, type Held } from "./map-conflicts.ts";
import { documentsOf, saveDocument } from "./save-document.ts";

/** A document that has just come from a relay. */
interface Arrived {
  id: string;
  url: string;
}

export const needsReconciling = ({ versions }: Item): boolean =>
  versions.some((version) => isUnconfirmed(version) || version.unchecked);

export async function heldIn(core: Core, signer: Signer, item: Item): Promise<Held[]> {
  return (await documentsOf(core, signer, item)).map((document, i) => ({ document, version: item.versions[i]! }));
}

function withLostEntries(item: Item, version: Version, names: string[]): Item {
  const known = new Set(item.losses?.flatMap(({ entries = [] }) => entries));
  const entries = names.filter((name) => !known.has(name));
  return entries.length > 0 ? withLoss(item, { version, entries }) : item;
}

async function withConflicts(core: Core, signer: Signer, item: Item): Promise<Item> {
  if (!item.versions.some(({ unchecked }) => unchecked)) return item;
  const lost = overwrittenUnseen(await heldIn(core, signer, item), await core.deviceId(item.pubkey));
  for (const [version, names] of lost) item = withLostEntries(item, version, names);
  return { ...item, versions: item.versions.map((version) => ({ ...version, unchecked: undefined })) };
}

async function withCorrections(core: Core, signer: Signer, item: Item): Promise<Item> {
  const { clock } = core.platform;
  for (const { id } of item.versions.filter(isUnconfirmed)) {
    const all = await heldIn(core, signer, item);
    const mine = all.find(({ version }) => version.id === id)!;
    const { lost, rewritten, withdrawn = item.withdrawn } = decideUnconfirmed(mine, all, clock.now());
    item = withLostEntries(item, mine.version, lost);
    if (!rewritten) continue;
    // The old document may have reached a relay, where readers would prefer it. It is not deleted there, because the
    // relay could then end up with neither.
    const versions = item.versions.filter((version) => version.id !== id);
    const rest = { ...item, versions, own: undefined, withdrawn };
    item = await saveDocument(core, signer, rest, { ...rewritten, covered: [], replaces: id });
  }
  const entries = correctLegacyEntries(await heldIn(core, signer, item), clock.now());
  if (entries.size === 0) return item;
  return saveDocument(core, signer, item, { document: { erased: 0, entries }, own: { base: 0 }, covered: [] });
}

/**
 * Drops the documents that another one covers. Of two equal documents, every device keeps the same one. An unconfirmed
 * document may still change, so it covers none.
 */
async function withoutCovered(core: Core, signer: Signer, item: Item, arrived?: Arrived): Promise<Item> {
  const kept = new Set((await heldIn(core, signer, item)).sort((a, b) => newestFirst(b.version, a.version)));
  for (const held of kept) {
    const { version, document } = held;
    const by = [...kept].find(
      (other) => other !== held && !isUnconfirmed(other.version) && covers(other.document, document),
    );
    if (!by) continue;
    kept.delete(held);
    // A document that is covered on arrival was missed by the writer of its successor, or sent again by a lagging device.
    const isStray = version.id === arrived?.id;
    const ids = isStray ? [...(await core.items.chunkIds(version)), version.id] : [];
    item = withoutDocument(item, version, { by: by.version.id, ids, urls: isStray ? [arrived.url] : [] });
  }
  return item;
}

/** Reconciles a map inside the item's lock. If the signer fails, the documents stay as they are until the next read. */
export async function reconciled(core: Core, signer: Signer, item: Item, arrived?: Arrived): Promise<Item> {
  if (item.versions.length < 2 && !needsReconciling(item)) return item;
  try {
    const corrected = await withCorrections(core, signer, await withConflicts(core, signer, item));
    const next = await withoutCovered(core, signer, corrected, arrived);
    if (next !== (await core.items.get(item))) await core.items.save(next);
    return next;
  } catch (error) {
    if (error instanceof LarderError) return core.items.get(item);
    throw error;
  }
}

export async function reconcileMap(core: Core, signer: Signer, address: Address): Promise<void> {
  await core.items.lock(address, (item) => reconciled(core, signer, item));
}
