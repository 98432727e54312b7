/** What the user decided about each site, on disk. */
import type { AccessState } from "../../shared/api.ts";
import type { Grant, Scope, Site, SiteSettings } from "../../shared/dashboard/sites.ts";
import type { Platform, Teardown } from "../../engine/platform/contract.ts";
import { createListeners } from "../../engine/platform/listeners.ts";
import { siteKey } from "../../shared/site.ts";

export interface Grants {
  list(): Promise<Grant[]>;
  state(site: Site, scope: Scope): Promise<AccessState>;
  seesPersonal(site: Site): Promise<boolean>;
  set(site: Site, scope: Scope, state: AccessState, seesPersonal?: boolean): Promise<void>;
  /** Notes a use, to the minute. */
  touch(site: Site, scope: Scope): void;
  settings(): Promise<SiteSettings>;
  configure(settings: SiteSettings): Promise<void>;
  /** Runs after `set` and `configure`. */
  onChange(listener: () => void): Teardown;
}

/** Version 1 of the record, which release 1.0.0 wrote, has no `seesPersonal`. */
type StoredGrant = Omit<Grant, "seesPersonal"> & Partial<Grant>;

/** A site that was allowed when there was no choice goes on seeing everything. */
function upgraded(grant: StoredGrant): Grant {
  return { ...grant, seesPersonal: grant.seesPersonal ?? (grant.scope.type === "events" && grant.state === "allowed") };
}

const TOUCH_MS = 60_000;
/** The note waits, so that its write is not in the way of the call that it notes. */
const TOUCH_DELAY_MS = 1000;

function grantKey(site: Site, scope: Scope): string {
  return `${siteKey(site)} ${scope.type === "events" ? "events" : `namespace ${scope.name}`}`;
}

export function createGrants(platform: Platform): Grants {
  const { clock } = platform;
  const grants = platform.setting<Record<string, StoredGrant>>("grants", {});
  const settings = platform.setting<SiteSettings>("sites", { openStore: false });
  const changed = createListeners();
  const touched = new Map<string, number>();

  async function change(key: string, next: (grant: Grant | undefined) => Grant | undefined): Promise<void> {
    await grants.update(({ [key]: before, ...others }) => {
      const after = next(before && upgraded(before));
      return after ? { ...others, [key]: after } : others;
    });
    platform.notify("sites");
  }

  async function noteUse(key: string, lastUsedAt: number): Promise<void> {
    if ((await grants.get())[key]) await change(key, (grant) => grant && { ...grant, lastUsedAt });
  }

  return {
    list: async () => Object.values(await grants.get()).map(upgraded),
    async state(site, scope) {
      const state = (await grants.get())[grantKey(site, scope)]?.state;
      return state ?? (scope.type === "events" && (await settings.get()).openStore ? "allowed" : "unasked");
    },
    async seesPersonal(site) {
      const grant = (await grants.get())[grantKey(site, { type: "events" })];
      return grant !== undefined && upgraded(grant).seesPersonal;
    },
    set: (site, scope, state, wanted) =>
      change(grantKey(site, scope), (grant) => {
        if (state === "unasked") return undefined;
        const seesPersonal = state === "allowed" && scope.type === "events" && (wanted ?? grant?.seesPersonal) === true;
        return { site, scope, state, seesPersonal, decidedAt: clock.now(), lastUsedAt: grant?.lastUsedAt ?? null };
      }).then(() => changed.emit()),
    touch(site, scope) {
      const key = grantKey(site, scope);
      const lastUsedAt = clock.now();
      if (lastUsedAt - (touched.get(key) ?? -Infinity) < TOUCH_MS) return;
      touched.set(key, lastUsedAt);
      clock.after(TOUCH_DELAY_MS, () => {
        noteUse(key, lastUsedAt).catch(console.error);
      });
    },
    settings: settings.get,
    async configure({ openStore }) {
      await settings.update(() => ({ openStore }));
      platform.notify("sites");
      changed.emit();
    },
    onChange: changed.add,
  };
}
