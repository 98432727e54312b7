/** Stores the permissions that the user has granted to each site or refused it. */
import type { AccessState } from "../../shared/api.ts";
import type { Grant, Scope, Site, SiteSettings } from "../../shared/dashboard/sites.ts";
import type { Platform, Teardown } from "../../engine/platform/contract.ts";
import { createListeners } from "../../engine/platform/listeners.ts";
import { siteKey } from "../../shared/site.ts";

export interface OpenStoreUse {
  site: Site;
  lastUsedAt: number;
}

export interface Grants {
  list(): Promise<Grant[]>;
  state(site: Site, scope: Scope): Promise<AccessState>;
  seesPersonal(site: Site): Promise<boolean>;
  set(site: Site, scope: Scope, state: AccessState, seesPersonal?: boolean): Promise<void>;
  /** The sites without a grant that have used the event store while it was open to all, least recent first. */
  openStoreUses(): Promise<OpenStoreUse[]>;
  /** Records a use, to the minute. */
  touch(site: Site, scope: Scope): void;
  settings(): Promise<SiteSettings>;
  configure(settings: SiteSettings): Promise<void>;
  /** Runs after `set` and `configure`. */
  onChange(listener: () => void): Teardown;
}

/** Version 1 of the record, which release 1.0.0 wrote, has no `seesPersonal`. */
type StoredGrant = Omit<Grant, "seesPersonal"> & Partial<Grant>;

/** A site that was allowed before `seesPersonal` existed keeps seeing personal events. */
function upgraded(grant: StoredGrant): Grant {
  return { ...grant, seesPersonal: grant.seesPersonal ?? (grant.scope.type === "events" && grant.state === "allowed") };
}

const MOST_OPEN_STORE_USES = 500;
const TOUCH_MS = 60_000;
/** A use is recorded a moment later, so that the write does not delay the call itself. */
const TOUCH_DELAY_MS = 1000;

const isSameSite = (a: Site, b: Site): boolean => siteKey(a) === siteKey(b);

export function grantKey(site: Site, scope: Scope): string {
  return `${siteKey(site)} ${scope.type === "events" ? "events" : `namespace ${scope.name}`}`;
}

export function createGrants(platform: Platform): Grants {
  const { clock } = platform;
  const grants = platform.setting<Record<string, StoredGrant>>("grants", {});
  const settings = platform.setting<SiteSettings>("sites", { openStore: false });
  const uses = platform.setting("open-store-uses", { version: 1, sites: [] as OpenStoreUse[] });
  const changed = createListeners();
  const touched = new Map<string, number>();
  // A change of permissions resets the throttle, because the next use may have to be recorded in another list.
  changed.add(() => touched.clear());

  async function change(key: string, next: (grant: Grant | undefined) => Grant | undefined): Promise<void> {
    await grants.update(({ [key]: before, ...others }) => {
      const after = next(before && upgraded(before));
      return after ? { ...others, [key]: after } : others;
    });
    platform.notify("sites");
  }

  async function isOpenTo(site: Site, scope: Scope): Promise<boolean> {
    if (scope.type !== "events") return false;
    const { openStore, mustAsk = [] } = await settings.get();
    return openStore && !mustAsk.some((other) => isSameSite(other, site));
  }

  /** Records when a site last used the open store. Without a time, it removes the site from the list. */
  async function setOpenStoreUse(site: Site, lastUsedAt?: number): Promise<void> {
    await uses.update(({ version, sites }) => {
      const others = sites.filter((use) => !isSameSite(use.site, site));
      return { version, sites: (lastUsedAt ? [...others, { site, lastUsedAt }] : others).slice(-MOST_OPEN_STORE_USES) };
    });
    platform.notify("sites");
  }

  async function recordUse(site: Site, scope: Scope, lastUsedAt: number): Promise<void> {
    const key = grantKey(site, scope);
    if ((await grants.get())[key]) await change(key, (grant) => grant && { ...grant, lastUsedAt });
    else if (await isOpenTo(site, scope)) await setOpenStoreUse(site, lastUsedAt);
  }

  const set: Grants["set"] = async (site, scope, state, wanted) => {
    // The site goes into `mustAsk` before its grant is removed. Otherwise the open store would admit it between the two
    // writes.
    if (state === "unasked" && (await isOpenTo(site, scope))) {
      await settings.update((current) => ({ ...current, mustAsk: [...(current.mustAsk ?? []), site] }));
    }
    const use =
      scope.type === "events" ? (await uses.get()).sites.find((one) => isSameSite(one.site, site)) : undefined;
    await change(grantKey(site, scope), (grant) => {
      if (state === "unasked") return undefined;
      const seesPersonal = state === "allowed" && scope.type === "events" && (wanted ?? grant?.seesPersonal) === true;
      const lastUsedAt = grant?.lastUsedAt ?? use?.lastUsedAt ?? null;
      return { site, scope, state, seesPersonal, decidedAt: clock.now(), lastUsedAt };
    });
    changed.emit();
    if (use) await setOpenStoreUse(site);
  };

  return {
    list: async () => Object.values(await grants.get()).map(upgraded),
    async state(site, scope) {
      const state = (await grants.get())[grantKey(site, scope)]?.state;
      return state ?? ((await isOpenTo(site, scope)) ? "allowed" : "unasked");
    },
    async seesPersonal(site) {
      const grant = (await grants.get())[grantKey(site, { type: "events" })];
      return grant !== undefined && upgraded(grant).seesPersonal;
    },
    set,
    openStoreUses: async () => (await uses.get()).sites,
    touch(site, scope) {
      const key = grantKey(site, scope);
      const lastUsedAt = clock.now();
      if (lastUsedAt - (touched.get(key) ?? -Infinity) < TOUCH_MS) return;
      touched.set(key, lastUsedAt);
      clock.after(TOUCH_DELAY_MS, () => {
        recordUse(site, scope, lastUsedAt).catch(console.error);
      });
    },
    settings: settings.get,
    async configure({ openStore, mustAsk }) {
      await settings.update((current) => {
        const exceptions = mustAsk ?? current.mustAsk ?? [];
        return openStore && exceptions.length > 0 ? { openStore, mustAsk: exceptions } : { openStore };
      });
      platform.notify("sites");
      changed.emit();
    },
    onChange: changed.add,
  };
}
