import type { VNode } from "preact";
import type { RelayMove } from "../../src/shared/dashboard/app-data.ts";
import { Button } from "../kit/button.tsx";
import { confirmed } from "../kit/dialog.tsx";
import { formatRelay } from "../kit/format.ts";
import { Card, Line, Pill } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { plural, t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";

function Progress({ move: { state, total, copied, unread } }: { move: RelayMove }): VNode {
  return (
    <>
      {state === "reading" && <p>{t("moveReading")}</p>}
      {state === "waiting" && <p>{t("moveWaiting", { relays: unread.map(formatRelay).join(", ") })}</p>}
      {state === "removed" && <p>{t("moveRemoved")}</p>}
      {total > 0 && <p>{plural("moveCopied", total, { copied })}</p>}
    </>
  );
}

async function abandon(urls: string[]): Promise<void> {
  const title = t("moveAbandonTitle", { name: urls.map(formatRelay).join(", ") });
  if (await confirmed(title, t("moveAbandonAbout"), t("moveAbandon"))) {
    await Promise.all(urls.map((url) => worker.appData.abandonRelay(url)));
  }
}

/** Shows the progress of copying app data after the relays changed. It renders nothing if there is none to copy. */
export function MovesCard(): VNode | null {
  const { value: moves = [] } = useLive("appData", () => worker.appData.moves());
  const abandoning = useAction();
  if (moves.length === 0) return null;
  return (
    <Card title={t("movesTitle")}>
      <ul class="lines">
        {moves.map((move) => {
          const { url, state, unread } = move;
          const isStalled = state === "waiting" || state === "removed";
          return (
            <Line key={url} title={url} about={<Progress move={move} />}>
              <Pill tone={state === "done" ? "good" : "warn"}>
                {t(state === "done" ? "moveDone" : isStalled ? "moveStalled" : "moveBusy")}
              </Pill>
              {isStalled && (
                <Button
                  small
                  label={t("moveAbandonOf", { name: unread.map(formatRelay).join(", ") })}
                  onClick={() => abandoning.run(() => abandon(unread))}
                >
                  {t("moveAbandon")}
                </Button>
              )}
            </Line>
          );
        })}
      </ul>
      <Failure of={abandoning} />
    </Card>
  );
}
