/** What this device has on disk about each private or shared namespace. None of it is secret. */
import { LarderError } from "../../../shared/errors.ts";
import { once } from "../../../shared/once.ts";
import { createSerial } from "../../platform/serial.ts";
import type { Core } from "../core.ts";
import { alive } from "../items/item.ts";
import { derivedNamespace } from "../wire/format.ts";

export interface NamespaceRecord {
  version: 1;
  pubkey: string;
  name: string;
  /** For a shared namespace: the own namespace of the site that first opened it. */
  site?: string;
  /** For a private namespace: its user's key, and the `d` of the root secret that it is derived from. */
  root?: { user: string; d: string };
  /** The relays that the app named for a private namespace. They apply once its root secret is published. */
  relays?: string[];
  /** Its root secret lost to another. `read`: the relays' data is merged into the winner. `announced`: they say so. */
  merged?: "read" | "announced";
}

export interface Registry {
  /** By public key. It stays up to date. */
  all(): Promise<ReadonlyMap<string, NamespaceRecord>>;
  ofUser(user: string | null): Promise<NamespaceRecord[]>;
  /** Adds the record, or sets the given fields of the existing one. */
  save(record: Omit<NamespaceRecord, "version">): Promise<void>;
  holdsData(record: NamespaceRecord): Promise<boolean>;
  /** The `d` of each of a user's root secrets that this device holds data under. */
  secretsWithData(user: string): Promise<Set<string>>;
  /** Throws if the site may not open another shared namespace. */
  makeRoom(site: string): Promise<void>;
}

const PREFIX = "namespace/";
/** Each has a quota of its own and needs no grant of its own, so their number must be bounded. */
const MOST_SHARED_A_SITE = 1000;

export function createRegistry({ platform, publishQueue: { records }, items }: Core): Registry {
  const saving = createSerial();
  const all = once(async () => {
    return new Map((await records.list<NamespaceRecord>(PREFIX)).map((record) => [record.pubkey, record]));
  });

  const ofUser: Registry["ofUser"] = async (user) =>
    [...(await all()).values()].filter(({ root }) => root?.user === user);

  async function holdsData({ pubkey }: NamespaceRecord): Promise<boolean> {
    const stored = await items.inNamespace(derivedNamespace(pubkey));
    return [...stored.values()].some((item) => alive(item, platform.clock.now()).length > 0);
  }

  return {
    all,
    holdsData,
    ofUser,
    async secretsWithData(user) {
      const found = new Set<string>();
      for (const record of await ofUser(user)) if (await holdsData(record)) found.add(record.root!.d);
      return found;
    },
    save: (fields) =>
      saving(async () => {
        const known = await all();
        const record: NamespaceRecord = { version: 1, ...known.get(fields.pubkey), ...fields };
        if (JSON.stringify(record) === JSON.stringify(known.get(fields.pubkey))) return;
        await records.write([[PREFIX + record.pubkey, record]], true);
        known.set(record.pubkey, record);
      }),
    async makeRoom(site) {
      const known = await all();
      const ofSite = [...known.values()].filter((record) => record.site === site);
      if (ofSite.length < MOST_SHARED_A_SITE) return;
      for (const record of ofSite) {
        if (await holdsData(record)) continue;
        await records.write([[PREFIX + record.pubkey, undefined]], false);
        return void known.delete(record.pubkey);
      }
      throw new LarderError("LimitExceeded", "A site can use 1,000 shared namespaces on a device. Empty one first.");
    },
  };
}
