import type { VNode } from "preact";
import { Button } from "../kit/button.tsx";
import { confirmed } from "../kit/dialog.tsx";
import { formatRelay } from "../kit/format.ts";
import { Card, Line, Pill } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";

async function discard(id: string): Promise<void> {
  if (await confirmed(t("broadcastDiscardTitle"), t("broadcastDiscardAbout"), t("broadcastDiscard"))) {
    await worker.appData.discardBroadcasts([id]);
  }
}

/** Lists the broadcasts that wait in the publish queue, each with a button that discards it. */
export function BroadcastsCard(): VNode | null {
  const { value: broadcasts = [] } = useLive("appData", () => worker.appData.broadcasts());
  const discarding = useAction();
  if (broadcasts.length === 0) return null;
  return (
    <Card title={t("broadcastsTitle")} about={t("broadcastsAbout")}>
      <ul class="lines">
        {broadcasts.map(({ id, kind, preview, unsent, refusals }) => {
          const name = preview.trim() || t("broadcastKind", { kind: String(kind) });
          const about = refusals.map(({ url, reason }) => (
            <p key={url} class="fault">
              {t("broadcastRefused", { name: formatRelay(url), reason })}
            </p>
          ));
          return (
            <Line key={id} title={<bdi>{name}</bdi>} about={about}>
              <Pill tone="warn">{t(unsent ? "itemPending" : "broadcastPartly")}</Pill>
              <Button small label={t("broadcastDiscardOf", { name })} onClick={() => discarding.run(() => discard(id))}>
                {t("broadcastDiscard")}
              </Button>
            </Line>
          );
        })}
      </ul>
      <Failure of={discarding} />
    </Card>
  );
}
