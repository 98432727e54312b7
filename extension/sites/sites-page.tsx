import { Fragment, type VNode } from "preact";
import type { AccessState } from "../../src/shared/api.ts";
import type { SiteStatus } from "../../src/shared/dashboard/sites.ts";
import { Button } from "../kit/button.tsx";
import { Switch } from "../kit/fields.tsx";
import { formatAge } from "../kit/format.ts";
import { Card, Empty, Line, Pill } from "../kit/layout.tsx";
import { Failure, type Tone } from "../kit/notice.tsx";
import { t, type MessageKey } from "../kit/text.tsx";
import { useAction, type Action } from "../kit/use-action.ts";
import { useId } from "../kit/use-id.ts";
import { useLive } from "../kit/use-live.ts";
import { useNow } from "../kit/use-now.ts";
import { worker } from "../worker-calls.ts";
import { HostAccessNotice } from "./host-access.tsx";
import { scopeText } from "./scope-text.ts";
import { siteText } from "./site-text.ts";
import { WaitingNotice } from "./waiting-notice.tsx";

/** A controlled checkbox. It shows only the stored state, so it changes after the change has been saved. */
function PersonalBox({ grant: { site, scope, seesPersonal }, action }: { grant: SiteStatus; action: Action }): VNode {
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

const STATES: Record<SiteStatus["state"], { tone: Tone; name: MessageKey; changes: AccessState[] }> = {
  waiting: { tone: "warn", name: "grantWaiting", changes: ["blocked", "allowed"] },
  allowed: { tone: "good", name: "grantAllowed", changes: ["unasked", "blocked"] },
  open: { tone: "good", name: "grantOpen", changes: ["unasked", "blocked"] },
  blocked: { tone: "bad", name: "grantBlocked", changes: ["unasked", "allowed"] },
  dismissed: { tone: "warn", name: "grantDismissed", changes: ["unasked", "blocked", "allowed"] },
  unasked: { tone: "plain", name: "grantMustAsk", changes: ["blocked", "allowed"] },
};

const CHANGES: Record<AccessState, MessageKey> = { allowed: "grantAllow", blocked: "grantBlock", unasked: "grantAsk" };

function StatusLine({ status, action }: { status: SiteStatus; action: Action }): VNode {
  const { site, scope, state, lastUsedAt } = status;
  const { tone, name, changes } = STATES[state];
  const now = useNow();
  const used =
    lastUsedAt === null ? state === "allowed" && t("grantUnused") : t("grantUsed", { age: formatAge(lastUsedAt, now) });
  return (
    <Line title={scopeText(status)} about={state === "dismissed" ? t("grantDismissedAbout") : used}>
      <Pill tone={tone}>{t(name)}</Pill>
      {changes.map((change) => (
        <Button
          key={change}
          small
          look={change === "unasked" ? "quiet" : undefined}
          label={t("grantAction", { action: t(CHANGES[change]), scope: scopeText(status), site: siteText(site) })}
          onClick={() => action.run(() => worker.sites.set(site, scope, change))}
        >
          {t(CHANGES[change])}
        </Button>
      ))}
    </Line>
  );
}

function SiteCard({ name, statuses }: { name: string; statuses: SiteStatus[] }): VNode {
  const changing = useAction();
  return (
    <Card title={name}>
      <ul class="lines">
        {statuses.map((status) => (
          <Fragment key={scopeText(status)}>
            <StatusLine status={status} action={changing} />
            {status.state === "allowed" && status.scope.type === "events" && (
              <PersonalBox grant={status} action={changing} />
            )}
          </Fragment>
        ))}
      </ul>
      <Failure of={changing} />
    </Card>
  );
}

export function SitesPage(): VNode {
  const statuses = useLive("sites", () => worker.sites.statuses());
  const settings = useLive("sites", () => worker.sites.settings());
  const { value: questions = [] } = useLive("sites", () => worker.sites.questions());
  const configuring = useAction();
  const order = (status: SiteStatus): string => `${siteText(status.site)} ${scopeText(status)}`;
  const sorted = (statuses.value ?? []).toSorted((a, b) => order(a).localeCompare(order(b)));
  const isOpen = settings.value?.openStore;
  return (
    <>
      <HostAccessNotice />
      <Failure of={statuses} />
      {questions.map((question) => (
        <WaitingNotice key={question.id} question={question} />
      ))}
      {[...Map.groupBy(sorted, ({ site }) => siteText(site))].map(([name, own]) => (
        <SiteCard key={name} name={name} statuses={own} />
      ))}
      {statuses.value?.length === 0 && questions.length === 0 && (
        <div class="card">
          <Empty
            icon="globe"
            title={t(isOpen ? "sitesNoneOpen" : "sitesNone")}
            about={t(isOpen ? "sitesNoneOpenAbout" : "sitesNoneAbout")}
          />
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
