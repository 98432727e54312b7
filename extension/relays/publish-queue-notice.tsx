import type { VNode } from "preact";
import type { PublishQueueSummary } from "../../src/shared/dashboard/app-data.ts";
import { Button } from "../kit/button.tsx";
import { formatRelay } from "../kit/format.ts";
import { Failure, Notice } from "../kit/notice.tsx";
import { plural, t, type MessageKey } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { worker } from "../worker-calls.ts";

/** The other problems come with a message that is already meant for users. */
const CAUSES: Record<string, MessageKey> = {
  RelayRefused: "publishQueueRefused",
  SigningFailed: "publishQueueUnsigned",
  WriteLost: "publishQueueLost",
};

export function problemText({
  name,
  namespace,
  category,
  relay,
  message,
}: PublishQueueSummary["problems"][number]): string {
  const wording = CAUSES[name];
  const cause = wording ? t(wording, { reason: message }) : message;
  const place = [[namespace, category].filter(Boolean).join("/"), relay && formatRelay(relay)].filter(Boolean);
  return place.length > 0 ? `${place.join(" · ")}: ${cause}` : cause;
}

/** Shows the unsent writes, and up to `most` problems. It renders nothing if there are neither. */
export function PublishQueueNotice({
  publishQueue,
  most = 5,
}: {
  publishQueue?: PublishQueueSummary;
  most?: number;
}): VNode | null {
  const acting = useAction();
  if (!publishQueue || (publishQueue.unsent === 0 && publishQueue.problems.length === 0)) return null;
  const { unsent, problems } = publishQueue;
  // Retrying does not help a write that has lost a conflict.
  const isAllLost = unsent === 0 && problems.every(({ name }) => name === "WriteLost");
  const action = (
    <Button small busy={acting.busy} onClick={() => acting.run(worker.appData[isAllLost ? "dismissLosses" : "retry"])}>
      {t(isAllLost ? "lossesDismiss" : "publishQueueRetry")}
    </Button>
  );
  return (
    <>
      <Notice tone={problems.length > 0 ? "bad" : "warn"} action={action}>
        <strong>
          {unsent > 0 ? plural("publishQueueUnsent", unsent) : plural("publishQueueProblems", problems.length)}
        </strong>
        <ul class="small">
          {unsent > 0 && <li>{t("publishQueueSafe")}</li>}
          {problems.slice(0, most).map((problem, i) => (
            <li key={i}>{problemText(problem)}</li>
          ))}
          {problems.length > most && <li>{t("andMore", { count: problems.length - most })}</li>}
        </ul>
      </Notice>
      <Failure of={acting} />
    </>
  );
}
