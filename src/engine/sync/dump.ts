/** App data as pages of JSON for a backup. They hold the signed events, still encrypted, and none of this device's state. */
import * as v from "valibot";
import type { NostrEvent } from "../../shared/api.ts";
import type { DumpPage } from "../../shared/dashboard/app-data.ts";
import { LarderError } from "../../shared/errors.ts";
import { parseEvent } from "../protocol/event.ts";
import { parseCategory, parseNamespace } from "../protocol/names.ts";
import { isAuthentic } from "../protocol/authenticity.ts";
import type { Core } from "./core.ts";
import { keyOf } from "./items/item.ts";
import { mergeVersion, type Arrival } from "./merge/merge-version.ts";
import {
  APP_DATA,
  derivedKeyOf,
  hasOwnKey,
  isHiddenName,
  isPast,
  labelOf,
  labelsOf,
  readHead,
  type Address,
  type Head,
} from "./wire/format.ts";

const FORMAT = "larder-app-data";
const VERSION = 1;
/** A page ends with the item that makes it longer than this. */
const PAGE_CHARS = 2 * 1024 * 1024;

const DumpedVersion = v.object({
  bytes: v.pipe(v.number(), v.integer(), v.minValue(0)),
  unsent: v.boolean(),
  provisional: v.optional(v.boolean()),
  events: v.array(v.unknown()),
});

const Dump = v.object({
  format: v.literal(FORMAT),
  version: v.literal(VERSION),
  items: v.array(
    v.object({
      namespace: v.string(),
      pubkey: v.string(),
      type: v.picklist(["category", "map", "secretMap"]),
      name: v.string(),
      versions: v.array(DumpedVersion),
    }),
  ),
});

const damaged = (): LarderError =>
  new LarderError("InvalidArgument", "Some app data in this backup is damaged, and was left out.");

/** `release` makes a version final, so that no later write reuses its `created_at` once it is in a backup. */
export async function dump(
  { items, publishQueue }: Core,
  release: (id: string) => void,
  after = "",
): Promise<DumpPage> {
  const rest = (await items.all()).filter((item) => keyOf(item) > after).sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1));
  const dumped: string[] = [];
  let chars = 0;
  for (const { namespace, pubkey, type, name } of rest) {
    const json = await items.lock({ namespace, pubkey, type, name }, async (item) => {
      const versions: object[] = [];
      for (const version of item.versions) {
        release(version.id);
        versions.push({
          bytes: version.bytes,
          unsent: await publishQueue.isUnsent(version.id),
          provisional: version.own?.provisional,
          events: await items.events(version),
        });
      }
      return JSON.stringify({ namespace, pubkey, type, name, versions });
    });
    dumped.push(json);
    if ((chars += json.length) >= PAGE_CHARS) break;
  }
  return {
    text: `{"format":"${FORMAT}","version":${VERSION},"items":[${dumped.join(",")}]}`,
    next: dumped.length < rest.length ? keyOf(rest[dumped.length - 1]!) : null,
    left: rest.length - dumped.length,
  };
}

function checkNames({ namespace, name, pubkey }: Address): void {
  const derivedKey = derivedKeyOf(namespace);
  if (derivedKey === undefined) parseCategory(parseNamespace(namespace), name);
  else if (derivedKey !== pubkey || !isHiddenName(name)) throw damaged();
}

async function checked(
  { signatures, platform }: Core,
  address: Address,
  candidates: unknown[],
): Promise<Pick<Arrival, "head" | "events">> {
  const events: NostrEvent[] = [];
  for (const event of candidates.map(parseEvent)) {
    const isOurs = typeof event !== "string" && event.kind === APP_DATA && event.pubkey === address.pubkey;
    if (!isOurs || !(await isAuthentic(event, signatures))) throw damaged();
    events.push(event);
  }
  const headOf = (event?: NostrEvent): Head | undefined =>
    event && labelsOf(address).includes(labelOf(event) ?? "") ? readHead(event) : undefined;
  const head = headOf(events.at(-1));
  if (!head || head.type === "newer" || head.type === "malformed") throw damaged();
  const marker = events.length > 1 ? headOf(events[0]) : undefined;
  const chunkIds = events.slice(marker?.type === "expiry" && marker.id === head.id ? 1 : 0, -1).map(({ id }) => id);
  if (String(chunkIds) === String(head.chunkIds)) return { head, events };
  // Release 1.0.0 stores a value that is complete in its head without the chunks that repeat it.
  if (head.isComplete && chunkIds.length === 0) return { head: { ...head, chunkIds }, events };
  // A value that had expired when it was first seen is kept without its chunks.
  if (chunkIds.length > 0 || !isPast(head.expiresAt, platform.clock.now())) throw damaged();
  return { head: { ...head, type: "deleted", chunkIds }, events };
}

/** Checks all of a page before it uses any of it. */
export async function mergeDump(core: Core, text: string): Promise<number> {
  let value: { format?: unknown; version?: unknown } | null;
  try {
    value = JSON.parse(text) as typeof value;
  } catch {
    throw damaged();
  }
  if (value?.format === FORMAT && typeof value.version === "number" && value.version > VERSION) {
    throw new LarderError("NewerVersion", "A newer Larder made this backup. Update Larder to restore it.");
  }
  const parsed = v.safeParse(Dump, value);
  if (!parsed.success) throw damaged();
  const arrivals: [Address, Arrival][] = [];
  for (const { versions, ...address } of parsed.output.items) {
    checkNames(address);
    for (const [i, { bytes, unsent, provisional, events }] of versions.entries()) {
      const isHistory = address.type === "category" && i > 0;
      arrivals.push([
        address,
        {
          ...(await checked(core, address, events)),
          bytes,
          provisional,
          isHistory,
          purpose: unsent ? "write" : "repair",
        },
      ]);
    }
    await core.platform.yieldTask();
  }
  const pubkey = await core.keyring.pubkey();
  for (const [address, arrival] of arrivals) {
    // Synced data of another key is not sent now. A read repairs the relays once that key is in use.
    const stays = arrival.purpose === "repair" && !hasOwnKey(address) && pubkey !== null && address.pubkey !== pubkey;
    await mergeVersion(core, undefined, address, stays ? { ...arrival, purpose: undefined } : arrival);
  }
  return parsed.output.items.length;
}
