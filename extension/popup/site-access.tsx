import type { VNode } from "preact";
import browser from "webextension-polyfill";
import type { Site, SiteStatus } from "../../src/shared/dashboard/sites.ts";
import { siteInTab } from "../../src/shared/site.ts";
import { Switch } from "../kit/fields.tsx";
import { formatOrigin } from "../kit/format.ts";
import { Failure } from "../kit/notice.tsx";
import { t, type MessageKey } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { HostAccessNotice } from "../sites/host-access.tsx";
import { scopeText } from "../sites/scope-text.ts";
import { siteText } from "../sites/site-text.ts";
import { WaitingNotice } from "../sites/waiting-notice.tsx";
import { worker } from "../worker-calls.ts";

interface Entry extends Pick<SiteStatus, "site" | "scope" | "isOwnData"> {
  /** `new`: the site has not used Larder so far. */
  state: SiteStatus["state"] | "new";
}

const STATES = {
  blocked: "grantBlocked",
  new: "grantUnasked",
  unasked: "grantMustAsk",
  open: "grantOpen",
  waiting: "grantWaiting",
  dismissed: "grantDismissed",
} satisfies Record<string, MessageKey>;

/** A popup closes when the active tab changes, so one query is enough. */
const activeTabs = browser.tabs.query({ active: true, currentWindow: true });

/** Lists the tab's grants: its site's event store first, then its other grants and those of the frames in it. */
async function currentSite(): Promise<{ site: Site; entries: Entry[] } | null> {
  const [tab] = await activeTabs;
  const own = tab && siteInTab(tab, tab.url);
  if (!own) return null;
  const [all, { openStore }] = await Promise.all([worker.sites.statuses(), worker.sites.settings()]);
  const grants = all.filter(({ site }) => (site.top ?? site.origin) === own.origin && site.container === own.container);
  const store = grants.find(({ site, scope }) => !site.top && scope.type === "events");
  const order = (grant: SiteStatus): string => `${grant.site.top ? grant.site.origin : ""} ${scopeText(grant)}`;
  const others = grants.filter((grant) => grant !== store).sort((a, b) => order(a).localeCompare(order(b)));
  const unasked: Entry = { site: own, scope: { type: "events" }, state: openStore ? "open" : "new" };
  return { site: own, entries: [store ?? unasked, ...others] };
}

export function SiteAccess(): VNode {
  const current = useLive("sites", currentSite);
  const question = useLive("sites", () => worker.sites.questions()).value?.[0];
  const changing = useAction();
  return (
    <section class="card stack tight">
      <h2>{current.value ? siteText(current.value.site) : t("popupThisPage")}</h2>
      {current.value === null && <p class="muted small">{t("popupNoSite")}</p>}
      {current.value?.entries.map((entry) => {
        const { site, scope, state } = entry;
        const name = scopeText(entry);
        const label = site.top ? t("popupFrame", { scope: name, site: formatOrigin(site.origin) }) : name;
        return (
          <Switch
            key={label}
            label={label}
            hint={state === "allowed" ? undefined : t(STATES[state])}
            on={state === "allowed" || state === "open"}
            onChange={(on) => changing.run(() => worker.sites.set(site, scope, on ? "allowed" : "blocked"))}
          />
        );
      })}
      <HostAccessNotice />
      {question && <WaitingNotice question={question} />}
      <Failure of={current} />
      <Failure of={changing} />
    </section>
  );
}
