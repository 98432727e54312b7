import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import type { RelayHealth } from "../../src/shared/dashboard/relays.ts";
import { Button } from "../kit/button.tsx";
import { formatAge, formatRelay } from "../kit/format.ts";
import { Line, Pill } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { t, type MessageKey } from "../kit/text.tsx";
import { UnencryptedWarning } from "../kit/unencrypted-warning.tsx";
import { useAction } from "../kit/use-action.ts";
import { useNow } from "../kit/use-now.ts";
import { worker } from "../worker-calls.ts";
import { removeRelay } from "./remove-relay.ts";

const FAULTS: Record<NonNullable<RelayHealth["error"]>["kind"], MessageKey> = {
  unreachable: "relayUnreachable",
  timeout: "relayTimeout",
  refused: "relayRefused",
  auth: "relayAuth",
  misbehaving: "relayMisbehaving",
};

/** The relay sent nothing in these cases, so the detail would only repeat the error. */
const SELF_EVIDENT = new Set(["unreachable", "timeout"]);

function HealthPill({ relay }: { relay: RelayHealth }): VNode {
  if (relay.error || relay.answers === false) return <Pill tone="bad">{t("failing")}</Pill>;
  if (relay.answers === null) return <Pill tone="plain">{t("relayChecking")}</Pill>;
  return relay.connected ? <Pill tone="good">{t("relayConnected")}</Pill> : <Pill tone="plain">{t("relayIdle")}</Pill>;
}

function Health({ relay: { error, notice, lastSeenAt } }: { relay: RelayHealth }): VNode {
  const now = useNow();
  return (
    <>
      {error && <p class="fault">{t(FAULTS[error.kind])}</p>}
      {error?.detail && !SELF_EVIDENT.has(error.kind) && <p>{t("relayDetail", { detail: error.detail })}</p>}
      {notice && <p>{t("relayNotice", { notice })}</p>}
      <p>{lastSeenAt === null ? t("relayNeverSeen") : t("relaySeen", { age: formatAge(lastSeenAt, now) })}</p>
    </>
  );
}

/** `compact` leaves out what the popup has no room for. */
export function RelayList({ relays, compact }: { relays: RelayHealth[]; compact?: boolean }): VNode {
  const removing = useAction();
  const retrying = useAction();
  // An open socket does not prove that a relay works, so one that has had no request yet is sent a health check.
  const unchecked = relays.filter(({ answers }) => answers === null).map(({ url }) => url);
  useEffect(() => {
    for (const url of unchecked) worker.relays.check(url).catch(console.error);
  }, [unchecked.join()]);
  return (
    <>
      <ul class="lines">
        {relays.map((relay) => {
          const name = formatRelay(relay.url);
          return (
            <Line key={relay.url} title={compact ? name : relay.url} about={!compact && <Health relay={relay} />}>
              <HealthPill relay={relay} />
              {(relay.error || !compact) && (
                <Button
                  look="quiet"
                  icon="sync"
                  label={t("relayRetry", { name })}
                  busy={retrying.busy}
                  onClick={() => retrying.run(() => worker.relays.retry(relay.url))}
                />
              )}
              <Button
                look="quiet"
                icon="close"
                label={t("relayRemove", { name })}
                busy={removing.busy}
                onClick={() => removing.run(() => removeRelay(relay.url))}
              />
            </Line>
          );
        })}
      </ul>
      {!compact && <UnencryptedWarning text={relays.map(({ url }) => url).join(" ")} />}
      <Failure of={removing} />
      <Failure of={retrying} />
    </>
  );
}
