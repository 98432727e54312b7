/**
 * A document's head can reach a relay just after the request that deleted its chunks, and nostream keeps it. Nobody can
 * read it, and the map would never be complete.
 */
import type { Core } from "../core.ts";
import { withGarbage, withRetired } from "../items/item.ts";
import { DELETION, type Address, type Head } from "../wire/format.ts";

/**
 * Drops a document if the relay has a deletion request for it, and says whether it did. Larder sends such a request
 * only after another document covers this one at that relay.
 */
export async function dropIfDeleted(core: Core, address: Address, url: string, { id }: Head): Promise<boolean> {
  const { pool, publishQueue, items } = core;
  let isDeleted = false;
  const receive = (requests: unknown[]): void => void (isDeleted ||= requests.length > 0);
  const filter = { kinds: [DELETION], authors: [address.pubkey], "#e": [id] };
  await pool.read(url, filter, receive, { identity: publishQueue.identity(address.pubkey) });
  if (!isDeleted) return false;
  await items.lock(address, (item) => {
    // The deletion request will expire, so the head is queued to be deleted again.
    const by = item.versions[0]?.id;
    return items.save(withRetired(by ? withGarbage(item, { id }, { by, ids: [id], urls: [url] }) : item, id));
  });
  return true;
}
