import { Fragment, type VNode } from "preact";
import { useId } from "preact/hooks";
import type { AccessState } from "../../src/shared/api.ts";
import type { Grant } from "../../src/shared/dashboard/sites.ts";
import { Button } from "../kit/button.tsx";
import { Switch } from "../kit/fields.tsx";
import { formatAge } from "../kit/format.ts";
import { Card, Empty, Line, Pill } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { t, type MessageKey } from "../kit/text.tsx";
import { useAction, type Action } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { useNow } from "../kit/use-now.ts";
import { worker } from "../worker-calls.ts";
import { HostAccessNotice } from "./host-access.tsx";
import { scopeText } from "./scope-text.ts";
import { siteText } from "./site-text.ts";

/** Shows the stored state alone, as a switch does: it moves once the change has been made. */
function PersonalBox({ grant: { site, scope, seesPersonal }, action }: { grant: Grant; action: Action }): VNode {
  const id = useId();
  function toggle(event: Event): void {
    event.preventDefault();
    action.run(() => worker.sites.set(site, scope, "allowed", !seesPersonal));
  }
  return (
    <li class="checkbox">
      <input type="checkbox" id={id} checked={seesPersonal} aria-describedby={`${id}-hint`} onClick={toggle} />
      <div class="grow">
        <label for={id}>{t("personalEvents")}</label>
        <p id={`${id}-hint`} class="muted small">
          {t("personalEventsAbout")}
        </p>
      </div>
    </li>
  );
}

function SiteCard({ name, grants, now }: { name: string; grants: Grant[]; now: number }): VNode {
  const changing = useAction();
  function button(grant: Grant, verb: MessageKey, state: AccessState): VNode {
    return (
      <Button
        small
        look={state === "blocked" ? "quiet" : undefined}
        label={t("grantAction", { action: t(verb), scope: scopeText(grant), site: name })}
        onClick={() => changing.run(() => worker.sites.set(grant.site, grant.scope, state))}
      >
        {t(verb)}
      </Button>
    );
  }
  return (
    <Card title={name}>
      <ul class="lines">
        {grants.map((grant) => {
          const allowed = grant.state === "allowed";
          const used =
            grant.lastUsedAt === null ? t("grantUnused") : t("grantUsed", { age: formatAge(grant.lastUsedAt, now) });
          return (
            <Fragment key={scopeText(grant)}>
              <Line title={scopeText(grant)} about={used}>
                <Pill tone={allowed ? "good" : "bad"}>{t(allowed ? "grantAllowed" : "grantBlocked")}</Pill>
                {allowed && button(grant, "grantBlock", "blocked")}
                {button(grant, allowed ? "grantRevoke" : "grantUnblock", "unasked")}
              </Line>
              {allowed && grant.scope.type === "events" && <PersonalBox grant={grant} action={changing} />}
            </Fragment>
          );
        })}
      </ul>
      <Failure of={changing} />
    </Card>
  );
}

export function SitesPage(): VNode {
  const grants = useLive("sites", () => worker.sites.list());
  const settings = useLive("sites", () => worker.sites.settings());
  const configuring = useAction();
  const now = useNow();
  const order = (grant: Grant): string => `${siteText(grant.site)} ${scopeText(grant)}`;
  const sorted = (grants.value ?? []).toSorted((a, b) => order(a).localeCompare(order(b)));
  return (
    <>
      <HostAccessNotice />
      <Failure of={grants} />
      {[...Map.groupBy(sorted, ({ site }) => siteText(site))].map(([name, own]) => (
        <SiteCard key={name} name={name} grants={own} now={now} />
      ))}
      {grants.value?.length === 0 && (
        <div class="card">
          <Empty icon="globe" title={t("sitesNone")} about={t("sitesNoneAbout")} />
        </div>
      )}
      {settings.value && (
        <div class="card stack">
          <Switch
            label={t("sitesOpen")}
            hint={t("sitesOpenAbout")}
            on={settings.value.openStore}
            onChange={(openStore) => configuring.run(() => worker.sites.configure({ openStore }))}
          />
          <Failure of={configuring} />
        </div>
      )}
    </>
  );
}
