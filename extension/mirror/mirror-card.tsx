import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { MirrorRelayState, MirrorState } from "../../src/shared/dashboard/mirrors.ts";
import { agreesToUnprotect } from "../data/storage-limit.ts";
import { useAuthorName } from "../events/author-name.tsx";
import { Button } from "../kit/button.tsx";
import { Dialog } from "../kit/dialog.tsx";
import { Form } from "../kit/form.tsx";
import { formatAge, formatMoment } from "../kit/format.ts";
import { Card, Line, Pill } from "../kit/layout.tsx";
import { Failure, type Tone } from "../kit/notice.tsx";
import { plural, t, type MessageKey } from "../kit/text.tsx";
import { offerUndo } from "../kit/undo.tsx";
import { useAction } from "../kit/use-action.ts";
import { useNow } from "../kit/use-now.ts";
import { worker } from "../worker-calls.ts";
import { ChoiceBoxes, choicesOf, choicesText } from "./choices.tsx";

const STATUSES: Record<MirrorState["status"], [Tone, MessageKey]> = {
  running: ["warn", "mirrorRunning"],
  "up-to-date": ["good", "upToDate"],
  incomplete: ["warn", "mirrorIncomplete"],
  failed: ["bad", "failing"],
  waiting: ["plain", "mirrorWaiting"],
};

/** Shows the mirror's overall status, and how many of the account's events are on this device. */
function Summary({ mirror: { status, stored, expected } }: { mirror: MirrorState }): VNode {
  const [tone, name] = STATUSES[status];
  const lacksSome = expected !== null && stored < expected && status !== "up-to-date";
  return (
    <div class="row wrap">
      <Pill tone={tone}>{t(name)}</Pill>
      <span class="grow roomy">
        {lacksSome ? plural("mirrorStoredOf", expected, { stored }) : plural("mirrorStored", stored)}{" "}
        {status === "incomplete" && t("mirrorIncompleteAbout")}
      </span>
    </div>
  );
}

function RelayLine({ relay, now }: { relay: MirrorRelayState; now: number }): VNode {
  const { url, running, received, uploaded, lastSuccessAt, error, refusals, pausedUntil } = relay;
  const failure = pausedUntil === null && error !== refusals?.reason ? error : null;
  const facts = [
    t("mirrorReceived", { count: received }),
    uploaded > 0 && t("mirrorUploaded", { count: uploaded }),
    lastSuccessAt === null ? t("mirrorNeverDone") : t("mirrorLastDone", { age: formatAge(lastSuccessAt, now) }),
  ];
  const about = (
    <>
      {failure && <p class="fault">{t("mirrorFailed", { reason: failure })}</p>}
      {pausedUntil !== null && <p>{t("mirrorPausedAbout", { time: formatMoment(pausedUntil) })}</p>}
      {refusals && <p class="fault">{plural("mirrorRefused", refusals.count, { reason: refusals.reason })}</p>}
      <p>{facts.filter(Boolean).join(" · ")}</p>
    </>
  );
  function status(): VNode | null {
    if (running) return <Pill tone="warn">{t("mirrorRunning")}</Pill>;
    if (pausedUntil !== null) return <Pill tone="warn">{t("mirrorPaused")}</Pill>;
    if (failure) return <Pill tone="bad">{t("failing")}</Pill>;
    if (refusals) return <Pill tone="warn">{t("mirrorIncomplete")}</Pill>;
    return null;
  }
  return (
    <Line title={url} about={about}>
      {status()}
    </Line>
  );
}

function ChoicesDialog({ mirror, onClose }: { mirror: MirrorState; onClose(): void }): VNode {
  const saving = useAction();
  return (
    <Dialog wide title={t("mirrorChoices")} onClose={onClose}>
      <Form action={saving} submit={(values) => worker.mirrors.start(mirror.pubkey, choicesOf(values)).then(onClose)}>
        <ChoiceBoxes choices={mirror.choices} />
        <div class="row end">
          <Button look="primary" busy={saving.busy}>
            {t("mirrorSave")}
          </Button>
        </div>
      </Form>
    </Dialog>
  );
}

export function MirrorCard({ mirror }: { mirror: MirrorState }): VNode {
  const { pubkey, choices, running, relays } = mirror;
  const name = useAuthorName(pubkey);
  const [editing, setEditing] = useState(false);
  const updating = useAction();
  const stopping = useAction();
  const now = useNow();
  const update = running ? "mirrorRunning" : "mirrorRun";
  const labelOf = (verb: MessageKey): string => t("actionOn", { action: t(verb), name });
  async function stop(): Promise<void> {
    const isOwn = (await worker.accounts.list()).some((account) => account.pubkey === pubkey);
    const staysProtected = isOwn || (await worker.events.settings()).protectedAuthors.includes(pubkey);
    if (!staysProtected && !(await agreesToUnprotect(name))) return;
    const stopped = await worker.mirrors.stop(pubkey);
    const text = t(staysProtected ? "mirrorStoppedKept" : "mirrorStopped", { name });
    if (stopped) offerUndo(text, () => worker.mirrors.resume(stopped));
  }
  const buttons = (
    <>
      <Button small look="quiet" label={labelOf("mirrorStop")} onClick={() => stopping.run(stop)}>
        {t("mirrorStop")}
      </Button>
      <Button small label={labelOf("mirrorChange")} onClick={() => setEditing(true)}>
        {t("mirrorChange")}
      </Button>
      <Button
        small
        icon="sync"
        label={labelOf(update)}
        busy={running}
        onClick={() => updating.run(() => worker.mirrors.runNow(pubkey))}
      >
        {t(update)}
      </Button>
    </>
  );
  return (
    <Card title={<bdi>{name}</bdi>} about={choicesText(choices)} aside={buttons}>
      <Summary mirror={mirror} />
      <Failure of={updating} />
      <Failure of={stopping} />
      <ul class="lines">
        {relays.map((relay) => (
          <RelayLine key={relay.url} relay={relay} now={now} />
        ))}
      </ul>
      {editing && <ChoicesDialog mirror={mirror} onClose={() => setEditing(false)} />}
    </Card>
  );
}
