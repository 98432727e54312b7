/**
 * The first page of a backup's app data, where there are private or shared namespaces. It holds what their items need
 * in order to be read and to go to the right relays: the root secrets, encrypted to the user's key, and the registry.
 */
import * as v from "valibot";
import type { AppDataCalls } from "../../../shared/dashboard/app-data.ts";
import { LarderError } from "../../../shared/errors.ts";
import { isHex32 } from "../../../shared/hex.ts";
import { isStoredRelayUrl } from "../../../shared/relay-url.ts";
import { isAuthentic } from "../../protocol/authenticity.ts";
import { parseEvent, tagValue } from "../../protocol/event.ts";
import type { Core } from "../core.ts";
import { ITEM_PREFIX } from "../items/item.ts";
import { APP_DATA, derivedKeyOf, hasOwnKey } from "../wire/format.ts";
import type { PrivateNamespaces } from "./private.ts";
import type { Registry } from "./registry.ts";
import { isSecretD } from "./secret-event.ts";
import type { SecretStore, StoredSecret } from "./secret-store.ts";

const FORMAT = "larder-namespaces";
const VERSION = 1;

const Pubkey = v.pipe(v.string(), v.check<string>(isHex32));
const SecretD = v.pipe(v.string(), v.check<string>(isSecretD));
const Relays = v.array(v.pipe(v.string(), v.check(isStoredRelayUrl)));

const Page = v.object({
  format: v.literal(FORMAT),
  version: v.literal(VERSION),
  secrets: v.array(v.object({ user: Pubkey, d: SecretD, content: v.string(), event: v.optional(v.unknown()) })),
  namespaces: v.array(
    v.object({
      pubkey: Pubkey,
      name: v.string(),
      site: v.optional(v.string()),
      root: v.optional(v.object({ user: Pubkey, d: SecretD })),
      relays: v.optional(Relays),
    }),
  ),
  relays: v.array(v.tuple([Pubkey, Relays])),
});
type Page = v.InferOutput<typeof Page>;

const damaged = (): LarderError =>
  new LarderError("InvalidArgument", "Private or shared data in this backup is damaged, and was left out.");

function parseJson(text: string): { format?: unknown; version?: unknown; items?: unknown } {
  try {
    return Object(JSON.parse(text)) as object;
  } catch {
    return {};
  }
}

export function withNamespacesInBackup(
  { relays, signatures, keys, items }: Core,
  dashboard: AppDataCalls,
  { privates, registry, store }: { privates: PrivateNamespaces; registry: Registry; store: SecretStore },
): AppDataCalls {
  async function secretsOf(user: string): Promise<Page["secrets"]> {
    const withData = await registry.secretsWithData(user);
    const signer = await keys.of({ pubkey: user });
    // A draft beside a remote signer has not been encrypted to the user's key yet.
    const contents = new Map<string, string>();
    for (const root of signer ? await store.readable(signer) : []) {
      if (withData.has(root.d)) contents.set(root.d, await store.contentOf(signer!, root));
    }
    return (await store.stored(user)).flatMap(({ d, content = contents.get(d), event, isPublished }) => {
      if (!content || !(isPublished || withData.has(d))) return [];
      return { user, d, content, event: isPublished ? event : undefined };
    });
  }

  async function firstPage(ownKeys: string[]): Promise<Page> {
    const records = [...(await registry.all()).values()];
    const users = new Set(records.flatMap(({ root }) => root?.user ?? []));
    const pubkeys = new Set([...ownKeys, ...records.map(({ pubkey }) => pubkey)]);
    const lists = await Promise.all(
      Array.from(pubkeys, async (pubkey) => [pubkey, await relays.assigned(pubkey)] as const),
    );
    return {
      format: FORMAT,
      version: VERSION,
      secrets: (await Promise.all(Array.from(users, secretsOf))).flat(),
      namespaces: records.map(({ pubkey, name, site, root, relays: own }) => ({
        pubkey,
        name,
        site,
        root,
        relays: own,
      })),
      relays: lists.flatMap(([pubkey, urls]) => (urls ? [[pubkey, urls]] : [])),
    };
  }

  async function checked({ user, d, content, event: candidate }: Page["secrets"][number]): Promise<StoredSecret> {
    if (candidate === undefined) return { d, content };
    const event = parseEvent(candidate);
    const isExpected =
      typeof event !== "string" && event.kind === APP_DATA && event.pubkey === user && tagValue(event, "d") === d;
    if (!isExpected || !(await isAuthentic(event, signatures))) throw damaged();
    return { d, content: event.content, event, isPublished: true };
  }

  /** What this device already knows of a namespace is newer than the backup, and stays. */
  async function restore(page: Page): Promise<void> {
    const secrets = await Promise.all(page.secrets.map(checked));
    for (const [i, { user }] of page.secrets.entries()) await store.add(user, [secrets[i]!]);
    const known = new Set([...(await registry.all()).keys(), ...(await items.all()).map(({ pubkey }) => pubkey)]);
    for (const [pubkey, urls] of page.relays) if (!known.has(pubkey)) await relays.assign(pubkey, urls);
    for (const record of page.namespaces) if (!(await registry.all()).has(record.pubkey)) await registry.save(record);
    const user = await keys.pubkey();
    if (user) await privates.secretsOf(user).send(await relays.urls());
  }

  return {
    ...dashboard,
    async dump(after) {
      if (after !== undefined) return dashboard.dump(after);
      const all = await items.all();
      const page = await firstPage(all.filter(hasOwnKey).map(({ pubkey }) => pubkey));
      if (page.namespaces.length + page.relays.length === 0) return dashboard.dump();
      return { text: JSON.stringify(page), next: ITEM_PREFIX, left: all.length };
    },
    async merge(text) {
      const value = parseJson(text);
      if (value.format === FORMAT) {
        if (typeof value.version === "number" && value.version > VERSION) {
          throw new LarderError("NewerVersion", "A newer Larder made this backup. Update Larder to restore it.");
        }
        const parsed = v.safeParse(Page, value);
        if (!parsed.success) throw damaged();
        return restore(parsed.output).then(() => 0);
      }
      // Without its record, an item would go to the user's relays in place of its own.
      const records = await registry.all();
      const all = Array.isArray(value.items) ? (value.items as ({ namespace?: unknown } | null)[]) : [];
      const known = all.filter((item) => {
        const pubkey = derivedKeyOf(String(item?.namespace));
        return pubkey === undefined || records.has(pubkey);
      });
      const count = await dashboard.merge(
        known.length < all.length ? JSON.stringify({ ...value, items: known }) : text,
      );
      if (known.length < all.length) throw damaged();
      privates.review().catch(console.error);
      return count;
    },
  };
}
