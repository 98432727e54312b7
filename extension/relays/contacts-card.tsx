import type { VNode } from "preact";
import type { SiteContacts } from "../../src/shared/dashboard/network.ts";
import { Button } from "../kit/button.tsx";
import { formatAge, formatList, formatOrigin, formatRelay } from "../kit/format.ts";
import { Card, Line, Pill } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { emphasised, plural, t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { useNow } from "../kit/use-now.ts";
import { worker } from "../worker-calls.ts";

/** A feed changes the state of some relay many times a second. */
const READ_GAP_MS = 1000;

function SiteRelays({ site, relays }: SiteContacts): VNode {
  const now = useNow();
  return (
    <details>
      <summary>{plural("contactsOf", relays.length, { site: formatOrigin(site) })}</summary>
      <ul class="lines">
        {relays.map(({ url, lastAt, inUse, reason }) => {
          const why = t(reason === "named" ? "contactNamed" : "contactRouted");
          return (
            <Line
              key={url}
              title={formatRelay(url)}
              about={`${why} · ${t("grantUsed", { age: formatAge(lastAt, now) })}`}
            >
              {inUse && <Pill tone="good">{t("contactInUse")}</Pill>}
            </Line>
          );
        })}
      </ul>
    </details>
  );
}

/** The relays outside the user's own list that each site has made Larder contact. */
export function ContactsCard(): VNode {
  const contacts = useLive("relays", () => worker.network.contacts(), [], READ_GAP_MS);
  const { value: namespaces = [] } = useLive("appData", () => worker.appData.namespaces(), [], READ_GAP_MS);
  const { value: own = [] } = useLive("relays", () => worker.relays.list(), [], READ_GAP_MS);
  const named = namespaces.flatMap(({ id, name, relays = [] }) => {
    const others = relays.filter((url) => !own.some((relay) => relay.url === url));
    return others.length > 0 ? [{ key: id ?? name, name, relays: formatList(others.map(formatRelay)) }] : [];
  });
  const forgetting = useAction();
  const forget = Boolean(contacts.value?.length) && (
    <Button small onClick={() => forgetting.run(() => worker.network.forget().then(contacts.retry))}>
      {t("contactsForget")}
    </Button>
  );
  return (
    <Card title={t("contactsTitle")} about={t("contactsAbout")} aside={forget}>
      {contacts.value?.length === 0 && named.length === 0 && <p>{t("contactsNone")}</p>}
      {contacts.value?.map((one) => (
        <SiteRelays key={one.site} {...one} />
      ))}
      {named.map(({ key, name, relays }) => (
        <p key={key}>{emphasised("contactsForData", { name, relays })}</p>
      ))}
      <Failure of={contacts} />
      <Failure of={forgetting} />
    </Card>
  );
}
