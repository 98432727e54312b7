/** Counts and records the relays, other than the user's own, that each site makes Larder contact. */
import type { RelayContact, SiteContacts } from "../../../shared/dashboard/network.ts";
import { LarderError } from "../../../shared/errors.ts";
import { once } from "../../../shared/once.ts";
import type { Platform, Teardown } from "../../platform/contract.ts";
import type { Scope } from "../routing/directory.ts";
import { createSaver } from "../routing/saver.ts";

export interface Contacts {
  /** The relays that the site's requests are using now. */
  inUse(scope: Scope): Set<string>;
  /** How many more relays the site may use. */
  room(scope: Scope): number;
  /** Throws `LimitExceeded` unless the site has room for the relays that it names. */
  checkRoom(scope: Scope): void;
  /** Counts a relay as in use until the teardown is called. */
  use(scope: Scope, url: string): Teardown;
  list(): Promise<SiteContacts[]>;
  forget(site?: string): Promise<void>;
}

type Contact = Omit<RelayContact, "inUse">;

interface Stored {
  version: 1;
  /** The most recently active come last. */
  sites: [site: string, relays: Contact[]][];
}

const MOST_IN_USE = 40;
const [MOST_RECORDED, MOST_SITES] = [100, 200];

export function createContacts(platform: Platform): Contacts {
  const setting = platform.setting<Stored>("relay-contacts", { version: 1, sites: [] });
  /** By site and relay, the number of requests. */
  const users = new Map<string, Map<string, number>>();
  let recorded = new Map<string, Contact[]>();
  const saver = createSaver(platform.clock, setting, () => ({ version: 1 as const, sites: [...recorded] }));
  const load = once(async () => {
    const stored = await setting.get().catch(() => undefined);
    if (stored?.version === 1) recorded = new Map(stored.sites);
  });

  const inUse = ({ site }: Scope): Set<string> => new Set(users.get(site)?.keys());
  const room = ({ site }: Scope): number => MOST_IN_USE - (users.get(site)?.size ?? 0);

  async function record({ site, named }: Scope, url: string): Promise<void> {
    await load();
    const contact: Contact = { url, lastAt: platform.clock.now(), reason: named?.includes(url) ? "named" : "routed" };
    const others = (recorded.get(site) ?? []).filter((other) => other.url !== url);
    recorded.delete(site);
    recorded.set(site, [contact, ...others].slice(0, MOST_RECORDED));
    if (recorded.size > MOST_SITES) recorded.delete(recorded.keys().next().value!);
    saver.soon();
    platform.notify("relays");
  }

  return {
    inUse,
    room,
    checkRoom(scope) {
      const known = new Set([...inUse(scope), ...scope.facts.userRelays]);
      if ((scope.named ?? []).filter((url) => !known.has(url)).length <= Math.max(0, room(scope))) return;
      throw new LarderError("LimitExceeded", `A site may use ${MOST_IN_USE} relays at a time. End a listen first.`);
    },
    use(scope, url) {
      if (scope.facts.userRelays.includes(url)) return () => {};
      const counts = users.get(scope.site) ?? new Map<string, number>();
      if (!counts.has(url)) void record(scope, url);
      users.set(scope.site, counts.set(url, (counts.get(url) ?? 0) + 1));
      let isHeld = true;
      return () => {
        if (!isHeld) return;
        isHeld = false;
        if (counts.get(url)! > 1) return void counts.set(url, counts.get(url)! - 1);
        counts.delete(url);
        if (counts.size === 0) users.delete(scope.site);
        platform.notify("relays");
      };
    },
    async list() {
      await load();
      return [...recorded].reverse().map(([site, relays]) => ({
        site,
        relays: relays.map((contact) => ({ ...contact, inUse: users.get(site)?.has(contact.url) ?? false })),
      }));
    },
    async forget(site) {
      await load();
      if (site === undefined) recorded.clear();
      else recorded.delete(site);
      await saver.now();
      platform.notify("relays");
    },
  };
}
