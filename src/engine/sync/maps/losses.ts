/** The entries that this device wrote to a map and that lost a conflict. */
import type { Version as HistoryEntry } from "../../../shared/dashboard/app-data.ts";
import type { Signer } from "../../signer/contract.ts";
import type { Core } from "../core.ts";
import { hasLoss, type Item, type Loss } from "../items/item.ts";
import { secondOf } from "../order/clock.ts";
import { rfc3339 } from "../wire/format.ts";
import type { Entry, MapDocument } from "../wire/map-document.ts";
import { nameOf, timeOfEntry } from "../wire/map-entry.ts";
import type { Draft } from "./edits.ts";

async function entriesOf({ plaintexts }: Core, signer: Signer, item: Item, loss: Loss): Promise<[string, Entry][]> {
  const names = new Set(loss.entries);
  const { entries } = await plaintexts.stored<MapDocument>(signer, item, loss.version);
  return [...entries].filter(([, entry]) => names.has(nameOf(entry)));
}

/** A loss stops being a problem once this device has written all of its keys again. It stays in the history. */
export async function withKeysRewritten(core: Core, signer: Signer, item: Item, draft: Draft): Promise<Item> {
  if (!hasLoss(item)) return item;
  const justLost = new Set(Array.from(draft.lost.values(), nameOf));
  const losses: Loss[] = [];
  for (const loss of item.losses!) {
    const names = (loss.dismissed ? [] : await entriesOf(core, signer, item, loss))
      .filter(([key, entry]) => (draft.emptied || draft.keys.has(key)) && !justLost.has(nameOf(entry)))
      .map(([, entry]) => nameOf(entry));
    const rewritten = [...new Set([...(loss.rewritten ?? []), ...names])];
    losses.push(
      names.length === 0 ? loss : { ...loss, rewritten, dismissed: rewritten.length >= loss.entries!.length },
    );
  }
  return { ...item, losses };
}

/** The lost entries of the maps of that name whose key is available, latest first. */
export async function lostEntries(core: Core, namespace: string, name: string): Promise<HistoryEntry[]> {
  const stored = [...(await core.items.inNamespace(namespace)).values()];
  const found: HistoryEntry[] = [];
  for (const address of stored.filter((item) => item.name === name && item.type !== "category" && item.losses)) {
    const signer = await core.keys.of(address);
    if (!signer) continue;
    const about = { category: name, deviceId: await core.deviceId(address.pubkey), stale: false, lost: true };
    await core.items.lock(address, async (item) => {
      for (const loss of item.losses ?? []) {
        for (const [key, entry] of await entriesOf(core, signer, item, loss)) {
          const payload =
            entry.json === null ? { key, deleted: true } : { key, value: JSON.parse(entry.json) as unknown };
          found.push({
            ...about,
            payload,
            updatedAt: rfc3339(secondOf(timeOfEntry(entry).at)),
            version: nameOf(entry),
          });
        }
      }
    });
  }
  return found.reverse();
}
