import type { VNode } from "preact";
import browser from "webextension-polyfill";
import type { Grant, Question, Site } from "../../src/shared/dashboard/sites.ts";
import { siteInTab } from "../../src/shared/site.ts";
import { Switch } from "../kit/fields.tsx";
import { formatOrigin } from "../kit/format.ts";
import { Failure, Notice } from "../kit/notice.tsx";
import { emphasised, t, type MessageKey } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { HostAccessNotice } from "../sites/host-access.tsx";
import { scopeText } from "../sites/scope-text.ts";
import { siteText } from "../sites/site-text.ts";
import { worker } from "../worker-calls.ts";

interface Entry extends Pick<Grant, "site" | "scope"> {
  state: "allowed" | keyof typeof STATES;
}

const STATES = {
  blocked: "grantBlocked",
  unasked: "grantUnasked",
  open: "grantOpen",
} satisfies Record<string, MessageKey>;

/** A popup closes when its tab changes, so one look is enough. */
const activeTabs = browser.tabs.query({ active: true, currentWindow: true });

/** The tab's site with the event store first, then its other grants and those of the frames in it. */
async function currentSite(): Promise<{ site: Site; entries: Entry[] } | null> {
  const [tab] = await activeTabs;
  const own = tab && siteInTab(tab, tab.url);
  if (!own) return null;
  const [all, { openStore }] = await Promise.all([worker.sites.list(), worker.sites.settings()]);
  const grants = all.filter(({ site }) => (site.top ?? site.origin) === own.origin && site.container === own.container);
  const store = grants.find(({ site, scope }) => !site.top && scope.type === "events");
  const order = (grant: Grant): string => `${grant.site.top ? grant.site.origin : ""} ${scopeText(grant)}`;
  const others = grants.filter((grant) => grant !== store).sort((a, b) => order(a).localeCompare(order(b)));
  const unasked: Entry = { site: own, scope: { type: "events" }, state: openStore ? "open" : "unasked" };
  return { site: own, entries: [store ?? unasked, ...others] };
}

/** Its window may have gone behind another. */
function Waiting({ question: { id, site } }: { question: Question }): VNode {
  const review = (
    <a class="button small" href={`approve.html?id=${id}`} target="_blank">
      {t("popupReview")}
    </a>
  );
  return (
    <Notice tone="warn" action={review}>
      {emphasised("popupWaiting", { site: formatOrigin(site.origin) })}
    </Notice>
  );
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
      {question && <Waiting question={question} />}
      <Failure of={current} />
      <Failure of={changing} />
    </section>
  );
}
