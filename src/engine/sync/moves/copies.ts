/** Versions that the publish queue carries between relays without decrypting them. They may belong to any site. */
import type { NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Attempt, Copy } from "../../publish-queue/contract.ts";
import { tagValue } from "../../protocol/event.ts";
import type { Signer } from "../../signer/contract.ts";
import { mergeVersion } from "../merge/merge-version.ts";
import type { Core } from "../core.ts";
import type { Subject } from "../write/deliver.ts";
import { isNews } from "../items/history.ts";
import { isDocument, isMarker, labelOf, labelsOf, readHead, type Address } from "../wire/format.ts";
import { emptyInventory, headsIn, slotOf, survey } from "./inventory.ts";

const groupOf = (pubkey: string, label: string | undefined): string => `copy/${pubkey}/${label}`;

export function copyOf(events: NostrEvent[], urls?: string[]): Copy {
  const head = events.at(-1)!;
  return { id: `copy ${head.id}`, group: groupOf(head.pubkey, labelOf(head)), author: head.pubkey, events, urls };
}

export function copySubject(core: Core, { id, url, urls, events }: Attempt): Subject {
  const { platform, keys, publishQueue } = core;
  const head = readHead(events.at(-1)!);
  const { pubkey, created_at } = head.event;
  const nothing = async (): Promise<void> => {};
  return {
    state: async () => ({ time: head.time, contested: !isDocument(head.event), isDocument: isDocument(head.event) }),
    async read() {
      const ds = [...new Set([tagValue(head.event, "d")!, slotOf(head.event)])];
      const inventory = await survey(core, emptyInventory(), pubkey, [url], ds);
      if (inventory.complete.size === 0)
        return { reason: "The relay did not say which version it has.", isBarred: true };
      const heads = headsIn(inventory, platform.clock.now());
      const [latest] = heads;
      if (!latest || latest.id === head.id) return { shown: latest && "itself" };
      const newest = Math.max(...heads.map((other) => other.created_at));
      return { shown: { time: latest.time, created_at: newest, outranks: newest >= created_at } };
    },
    signer: () => keys.of({ pubkey }),
    replace: (signed) => publishQueue.commit({ copies: [{ ...copyOf(signed, urls), replaces: id }], withdraw: [id] }),
    giveWay: nothing,
    refusedAsAhead: nothing,
    confirm: nothing,
  };
}

/** Merges the versions that are on their way between relays, so that a read does not conclude that they are absent. */
export async function adoptCopies(core: Core, signer: Signer, addresses: Address[]): Promise<void> {
  const { platform, publishQueue, items, plaintexts } = core;
  const groups = new Map(addresses.map((address) => [groupOf(address.pubkey, labelsOf(address)[0]), address]));
  for (const { id, group } of await publishQueue.copiesIn(new Set(groups.keys()))) {
    const [address, events] = [groups.get(group)!, await publishQueue.eventsOf(id)];
    const head = events && readHead(events.at(-1)!);
    if (!head || !isNews(await items.get(address), head, platform.clock.now())) continue;
    if (head.type === "newer" || head.type === "malformed") continue;
    const parts = events.filter((event) => !isMarker(event));
    const opened = await plaintexts.open(signer, address, head.id, parts).catch((error: unknown) => {
      if (!(error instanceof LarderError) || core.keyring.onDemand || signer.asksUser) throw error;
    });
    const chunkIds = parts.slice(0, -1).map((chunk) => chunk.id);
    if (opened) await mergeVersion(core, signer, address, { head: { ...head, chunkIds }, events, bytes: opened.bytes });
  }
}
