/** Counts and records the relays, other than the user's own, that each site makes Larder contact. */
import type { RelayContact, SiteContacts } from "../../../shared/dashboard/network.ts";
import { LarderError } from "../../../shared/errors.ts";
import { once } from "../../../shared/once.ts";
import type { Teardown } from "../../platform/contract.ts";
import { createListeners } from "../../platform/listeners.ts";
import type { Scope } from "../routing/directory.ts";
import { createSaver } from "../routing/saver.ts";
import type { Services } from "../services.ts";

export interface Contacts {
  /** The relays that the site's requests are using now. */
  inUse(scope: Scope): Set<string>;
  /** How many more relays the site may use. */
  room(scope: Scope): number;
  /** Throws `LimitExceeded` unless the site has room for the relays that it names. */
  checkRoom(scope: Scope): void;
  /** Counts a relay as in use until the teardown is called. */
  use(scope: Scope, url: string): Teardown;
  /** Runs when a site that was using all the relays that it may has room again. */
  onRoom(scope: Scope, listener: () => void): Teardown;
  /**
   * Counts relays as ones that the site's broadcasts wait for, until they are released and the publish queue owes them
   * nothing. If they do not all fit, `named` ones reject with `LimitExceeded`, and of the others those that fit are given.
   */
  reserve(scope: Scope, urls: string[], rank: keyof typeof MOST_QUEUED): Promise<Reserved>;
  list(): Promise<SiteContacts[]>;
  forget(site?: string): Promise<void>;
}

export interface Reserved {
  urls: string[];
  release: Teardown;
}

interface Contact extends Omit<RelayContact, "inUse"> {
  /** One of the site's broadcasts may still wait for it. */
  isQueued?: boolean;
}

interface Stored {
  version: 1;
  /** The most recently active come last. */
  sites: [site: string, relays: Contact[]][];
}

const MOST_IN_USE = 40;
/**
 * A relay that is down is owed its broadcasts for a day or more, so these have a bound apart from that of reads. The
 * relays of people who are only mentioned leave room for those that an event needs.
 */
const MOST_QUEUED = { named: 100, needed: 100, mentioned: 80 };
const [MOST_RECORDED, MOST_SITES] = [100, 200];

export function createContacts({ platform, publishQueue }: Services): Contacts {
  const setting = platform.setting<Stored>("relay-contacts", { version: 1, sites: [] });
  /** By site and relay, the number of requests. */
  const users = new Map<string, Map<string, number>>();
  const roomMade = createListeners<[site: string]>();
  let recorded = new Map<string, Contact[]>();
  const saver = createSaver(platform.clock, setting, () => ({ version: 1 as const, sites: [...recorded] }));
  const load = once(async () => {
    const stored = await setting.get().catch(() => undefined);
    if (stored?.version === 1) recorded = new Map(stored.sites);
  });

  const inUse = ({ site }: Scope): Set<string> => new Set(users.get(site)?.keys());
  const room = ({ site }: Scope): number => MOST_IN_USE - (users.get(site)?.size ?? 0);

  function record({ site, named }: Scope, url: string, isQueued?: boolean): void {
    const before = recorded.get(site) ?? [];
    isQueued ??= before.find((other) => other.url === url)?.isQueued;
    const reason = named?.includes(url) ? "named" : "routed";
    const contact: Contact = { url, lastAt: platform.clock.now(), reason, isQueued };
    const all = [contact, ...before.filter((other) => other.url !== url)];
    recorded.delete(site);
    recorded.set(
      site,
      all.filter((other, i) => i < MOST_RECORDED || other.isQueued),
    );
    if (recorded.size > MOST_SITES) recorded.delete(recorded.keys().next().value!);
    saver.soon();
    platform.notify("relays");
  }

  function use(scope: Scope, url: string): Teardown {
    if (scope.facts.userRelays.includes(url)) return () => {};
    const counts = users.get(scope.site) ?? new Map<string, number>();
    if (!counts.has(url)) void load().then(() => record(scope, url));
    users.set(scope.site, counts.set(url, (counts.get(url) ?? 0) + 1));
    let isHeld = true;
    return () => {
      if (!isHeld) return;
      isHeld = false;
      if (counts.get(url)! > 1) return void counts.set(url, counts.get(url)! - 1);
      counts.delete(url);
      if (counts.size === 0) users.delete(scope.site);
      if (counts.size === MOST_IN_USE - 1) roomMade.emit(scope.site);
      platform.notify("relays");
    };
  }

  const queuedFor = ({ site }: Scope): Contact[] => recorded.get(site)?.filter(({ isQueued }) => isQueued) ?? [];

  async function forgetDelivered(scope: Scope): Promise<void> {
    const owed = new Set((await publishQueue.jobs()).flatMap((job) => (job.type === "broadcast" ? job.owed : [])));
    const used = inUse(scope);
    for (const contact of queuedFor(scope)) contact.isQueued = owed.has(contact.url) || used.has(contact.url);
  }

  return {
    inUse,
    room,
    checkRoom(scope) {
      const known = new Set([...inUse(scope), ...scope.facts.userRelays]);
      if ((scope.named ?? []).filter((url) => !known.has(url)).length <= Math.max(0, room(scope))) return;
      throw new LarderError("LimitExceeded", `A site may use ${MOST_IN_USE} relays at a time. End a listen first.`);
    },
    use,
    onRoom: (scope, listener) => roomMade.add((site) => site === scope.site && listener()),
    async reserve(scope, wanted, rank) {
      if (wanted.length > 0) await load();
      const most = MOST_QUEUED[rank];
      if (wanted.length > 0 && queuedFor(scope).length + wanted.length > most) await forgetDelivered(scope);
      const queued = new Set(queuedFor(scope).map(({ url }) => url));
      const isUsers = (url: string): boolean => scope.facts.userRelays.includes(url);
      const urls = wanted.filter((url) => isUsers(url) || queued.has(url) || (queued.size < most && queued.add(url)));
      if (rank === "named" && urls.length < wanted.length) {
        const message = `A site's broadcasts may wait for ${most} relays. Discard some, or name fewer relays.`;
        throw new LarderError("LimitExceeded", message);
      }
      for (const url of urls) if (!isUsers(url)) record(scope, url, true);
      const releases = urls.map((url) => use(scope, url));
      return { urls, release: () => releases.forEach((release) => release()) };
    },
    async list() {
      await load();
      return [...recorded].reverse().map(([site, relays]) => ({
        site,
        relays: relays
          .slice(0, MOST_RECORDED)
          .map(({ url, lastAt, reason }) => ({ url, lastAt, reason, inUse: users.get(site)?.has(url) ?? false })),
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
