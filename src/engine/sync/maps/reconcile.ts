/** Brings a map's documents to agree with the order in which its entries were written, and drops the needless ones. */
import { LarderError } from "../../../shared/errors.ts";
import { newestFirst } from "../../protocol/event.ts";
import type { Signer } from "../../signer/contract.ts";
import type { Core } from "../core.ts";
import { isUnconfirmed, withLoss, withoutDocument, type Item } from "../items/item.ts";
import type { Address } from "../wire/format.ts";
import { overruling, ruleOnUnconfirmed, type Held } from "./conflicts.ts";
import { covers } from "./document.ts";
import { documentsOf, saveDocument } from "./save-document.ts";

/** A document that has just come from a relay. */
interface Arrived {
  id: string;
  url: string;
}

async function heldIn(core: Core, signer: Signer, item: Item): Promise<Held[]> {
  return (await documentsOf(core, signer, item)).map((document, i) => ({ document, version: item.versions[i]! }));
}

async function settled(core: Core, signer: Signer, item: Item): Promise<Item> {
  const { clock } = core.platform;
  for (const { id } of item.versions.filter(isUnconfirmed)) {
    const all = await heldIn(core, signer, item);
    const mine = all.find(({ version }) => version.id === id)!;
    const { lost, rewritten, withdrawn = item.withdrawn } = ruleOnUnconfirmed(mine, all, clock.now());
    const untold = lost.filter((name) => !item.losses?.some(({ entries }) => entries?.includes(name)));
    if (untold.length > 0) item = withLoss(item, { version: mine.version, entries: untold });
    if (rewritten) {
      // It may have reached a relay, where readers would prefer it. Deleting it there could then leave neither.
      const versions = item.versions.filter((version) => version.id !== id);
      const rest = { ...item, versions, own: undefined, withdrawn };
      item = await saveDocument(core, signer, rest, { ...rewritten, covered: [], replaces: id });
    } else if (untold.length > 0) await core.items.save(item);
  }
  const all = await heldIn(core, signer, item);
  const entries = overruling(all, clock.now());
  if (entries.size === 0) return item;
  return saveDocument(core, signer, item, { document: { erased: 0, entries }, own: { base: 0 }, covered: [] });
}

/** Of two equal documents, every device keeps the same. An unconfirmed one may yet change, so it covers none. */
async function pruned(core: Core, signer: Signer, item: Item, arrived?: Arrived): Promise<Item> {
  const kept = new Set((await heldIn(core, signer, item)).sort((a, b) => newestFirst(b.version, a.version)));
  let next = item;
  for (const held of kept) {
    const { version, document } = held;
    const by = [...kept].find(
      (other) => other !== held && !isUnconfirmed(other.version) && covers(other.document, document),
    );
    if (!by) continue;
    kept.delete(held);
    // One that arrives covered was missed by its successor's writer, or was sent again by a device that lagged.
    const isStray = version.id === arrived?.id;
    const ids = isStray ? [...(await core.items.chunkIds(version)), version.id] : [];
    next = withoutDocument(next, version.id, by.version.id, ids, isStray ? [arrived.url] : []);
  }
  if (next !== item) await core.items.save(next);
  return next;
}

/** Call it inside the item's lock. If the signer fails, the documents stay as they are until the next read. */
export async function reconciled(core: Core, signer: Signer, item: Item, arrived?: Arrived): Promise<Item> {
  if (item.versions.length < 2 && !item.versions.some(isUnconfirmed)) return item;
  try {
    return await pruned(core, signer, await settled(core, signer, item), arrived);
  } catch (error) {
    if (error instanceof LarderError) return core.items.get(item);
    throw error;
  }
}

export async function reconcileMap(core: Core, signer: Signer, address: Address): Promise<void> {
  await core.items.lock(address, (item) => reconciled(core, signer, item));
}
