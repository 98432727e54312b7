import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ArchiveState } from "../../src/shared/dashboard/mirrors.ts";
import { Button } from "../kit/button.tsx";
import { Field } from "../kit/fields.tsx";
import { Form } from "../kit/form.tsx";
import { Card, Line, Pill } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { plural, t } from "../kit/text.tsx";
import { offerUndo } from "../kit/undo.tsx";
import { UnencryptedWarning } from "../kit/unencrypted-warning.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";

/** Reading the archive's state counts events in the store, so it is throttled. */
const READ_GAP_MS = 1000;

async function turnOff(url: string): Promise<void> {
  await worker.mirrors.setArchive(null);
  offerUndo(t("archiveTurnedOff", { url }), () => worker.mirrors.setArchive(url));
}

function Archive({ url, behind, error }: ArchiveState): VNode {
  const action = useAction();
  const about = (
    <>
      {error && <p class="fault">{t("archiveFailed", { reason: error })}</p>}
      <p>{behind > 0 ? plural("archiveBehind", behind) : t("archiveCaughtUp")}</p>
    </>
  );
  return (
    <>
      <ul class="lines">
        <Line title={url} about={about}>
          {error ? (
            <Pill tone="bad">{t("failing")}</Pill>
          ) : (
            <Pill tone={behind > 0 ? "warn" : "good"}>{t(behind > 0 ? "archiveSending" : "upToDate")}</Pill>
          )}
          {error && (
            <Button small busy={action.busy} onClick={() => action.run(() => worker.mirrors.setArchive(url))}>
              {t("tryAgain")}
            </Button>
          )}
          <Button small onClick={() => action.run(() => turnOff(url))}>
            {t("archiveOff")}
          </Button>
        </Line>
      </ul>
      <Failure of={action} />
    </>
  );
}

export function ArchiveCard(): VNode {
  const archive = useLive("mirrors", () => worker.mirrors.archive(), [], READ_GAP_MS);
  const setting = useAction();
  const [typed, setTyped] = useState("");
  return (
    <Card title={t("archiveTitle")} about={t("archiveAbout")}>
      <Failure of={archive} />
      {archive.value && <Archive {...archive.value} />}
      {archive.value === null && (
        <Form
          action={setting}
          submit={(values) =>
            worker.mirrors
              .setArchive(values("url"))
              .then(() => setTyped(""))
              .then(archive.retry)
          }
        >
          <Field
            name="url"
            label={t("archiveAddress")}
            hint={t("archiveWarning")}
            placeholder="ws://localhost:4869"
            onInput={setTyped}
          >
            <Button busy={setting.busy}>{t("archiveUse")}</Button>
          </Field>
        </Form>
      )}
      <UnencryptedWarning text={archive.value?.url ?? typed} />
    </Card>
  );
}
