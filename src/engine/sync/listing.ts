/**
 * Lists the categories and maps of a namespace. Relays cannot filter by a prefix of `d`, so a listing reads all of the
 * key's app data events. It decrypts only one document of each map whose name this device does not know yet.
 */
import type { NostrEvent } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import { newestFirst, tagValue } from "../protocol/event.ts";
import type { Signer } from "../signer/contract.ts";
import type { Caller, ReadOptions, SyncService } from "./contract.ts";
import type { Core } from "./core.ts";
import { displaces } from "./items/history.ts";
import { alive, isGone, versionOf, type Item } from "./items/item.ts";
import type { Space } from "./items/known-names.ts";
import type { Pulls } from "./read/pull.ts";
import { BadPlaintext } from "./wire/encryption.ts";
import {
  categoryD,
  categoryNameOf,
  isDocument,
  isPast,
  mapTag,
  markerD,
  readHead,
  type Address,
} from "./wire/format.ts";
import { NAMESPACE, namespaceTag, type MapDocument } from "./wire/map-document.ts";

type Listed = "categories" | "maps";

/** Verified events by id. */
type Events = Map<string, NostrEvent>;

const TYPES = { categories: "category", maps: "map" } as const;

function byTagValue(events: Iterable<NostrEvent>, name: string): Map<string, NostrEvent[]> {
  const groups = new Map<string, NostrEvent[]>();
  for (const event of events) {
    const value = tagValue(event, name) ?? "";
    groups.set(value, [...(groups.get(value) ?? []), event]);
  }
  return groups;
}

export function createListing(core: Core, pulls: Pulls): Pick<SyncService, Listed> {
  const { platform, keys, items, names, plaintexts } = core;
  const { clock } = platform;

  async function storedIn({ namespace, pubkey }: Space, listed: Listed): Promise<Item[]> {
    const stored = [...(await items.inNamespace(namespace)).values()];
    return stored.filter((item) => item.pubkey === pubkey && item.type === TYPES[listed] && item.versions.length > 0);
  }

  /** The names that this device knows. Its own copy of an item overrules the last listing. */
  async function known(space: Space, listed: Listed): Promise<string[]> {
    const found = new Set((await names.get(space))[listed]);
    for (const item of await storedIn(space, listed)) {
      if (alive(item, clock.now()).length > 0) found.add(item.name);
      else found.delete(item.name);
    }
    return [...found].sort();
  }

  async function categoriesIn(space: Space, signer: Signer, events: Events): Promise<string[]> {
    const byD = byTagValue(events.values(), "d");
    const found = new Set((await storedIn(space, "categories")).map(({ name }) => name));
    for (const event of events.values()) {
      const name = categoryNameOf(space.namespace, event);
      if (name !== undefined) found.add(name);
    }
    const listed: string[] = [];
    const outdated: Address[] = [];
    for (const name of found) {
      const address: Address = { ...space, type: "category", name };
      const stored = await items.get(address);
      let [winner] = stored.versions;
      for (const event of [categoryD(address), markerD(address)].flatMap((d) => byD.get(d) ?? [])) {
        const head = readHead(event);
        if (head.type === "expiry" && !isPast(head.expiresAt, clock.now())) continue;
        const version = { ...versionOf(head, 0), deleted: head.type === "deleted" || head.type === "expiry" };
        if (displaces({ ...stored, versions: winner ? [winner] : [] }, version, clock.now())) winner = version;
      }
      const hasValue = winner !== undefined && !isGone(winner, clock.now());
      if (hasValue) listed.push(name);
      if (stored.versions.length > 0 && hasValue !== alive(stored, clock.now()).length > 0) outdated.push(address);
    }
    await pulls.pull(signer, outdated);
    return listed;
  }

  /** The name in the first of a map's documents that can be read and that really belongs to the map. */
  async function nameIn(space: Space, signer: Signer, documents: NostrEvent[], events: Events): Promise<string[]> {
    const heads = documents.filter((event) => tagValue(event, NAMESPACE) === namespaceTag(space)).map(readHead);
    for (const { id, event, chunkIds } of heads.sort((a, b) => a.chunkIds.length - b.chunkIds.length)) {
      const chunks = chunkIds.flatMap((chunk) => events.get(chunk) ?? []);
      if (chunks.length < chunkIds.length) continue;
      const opened = await plaintexts
        .open(signer, { ...space, type: "map", name: "" }, id, [...chunks, event])
        .catch((error: unknown) => (error instanceof BadPlaintext ? undefined : Promise.reject(error)));
      const name = (opened?.value as MapDocument | undefined)?.name;
      // An item's storage key relies on names without a slash.
      if (name?.includes("/")) continue;
      if (name !== undefined && mapTag({ ...space, type: "map", name }) === tagValue(event, "z")) return [name];
    }
    return [];
  }

  async function mapsIn(space: Space, signer: Signer, events: Events): Promise<string[]> {
    const addressOf = (name: string): Address => ({ ...space, type: "map", name });
    const byTag = byTagValue([...events.values()].filter(isDocument), "z");
    const stored = (await storedIn(space, "maps")).map(({ name }) => name);
    const found = new Set([...stored, ...((await names.get(space)).maps ?? [])]);
    const tags = new Set([...found].map((name) => mapTag(addressOf(name))));
    for (const [tag, documents] of byTag) {
      if (tags.has(tag) || documents.every((event) => readHead(event).type === "deleted")) continue;
      for (const name of await nameIn(space, signer, documents.sort(newestFirst), events)) found.add(name);
    }
    // Only the documents' content says whether a `destroy` came before or after the others.
    const documentsOf = (name: string): NostrEvent[] => byTag.get(mapTag(addressOf(name))) ?? [];
    const unclear: Address[] = [];
    for (const address of [...found].map(addressOf)) {
      const item = await items.get(address);
      const isEmptiedHere = item.versions.length > 0 && alive(item, clock.now()).length === 0;
      if (isEmptiedHere || documentsOf(address.name).some((event) => readHead(event).type === "deleted"))
        unclear.push(address);
    }
    await pulls.pull(signer, unclear);
    const listed: string[] = [];
    for (const name of found) {
      const item = await items.get(addressOf(name));
      const isDestroyed = item.versions.length > 0 && alive(item, clock.now()).length === 0;
      if (documentsOf(name).length > 0 && !isDestroyed) listed.push(name);
    }
    return listed;
  }

  async function list(listed: Listed, { namespace }: Caller, { cached }: ReadOptions = {}): Promise<string[]> {
    const signer = await keys.owner(namespace);
    const space = { namespace, pubkey: signer.pubkey };
    const before = await known(space, listed);
    if (cached) return before;
    const wasListed = (await names.get(space))[listed] !== undefined;
    const { events, verdict } = await pulls.scan(signer.pubkey, wasListed);
    const found = await (listed === "categories" ? categoriesIn : mapsIn)(space, signer, events);
    const isComplete = verdict.complete && !(await core.hasNoRelay(signer.pubkey));
    if (isComplete) await names.update(space, (old) => ({ ...old, [listed]: found.sort() }));
    const all = [...new Set([...(await known(space, listed)), ...(isComplete ? [] : found)])];
    if (all.length > 0 || verdict.complete || wasListed) return all.sort();
    throw new LarderError("Offline", "No relay answered in full, so the names are unknown. Try again when online.");
  }

  return {
    categories: (caller, options) => list("categories", caller, options),
    maps: (caller, options) => list("maps", caller, options),
  };
}
