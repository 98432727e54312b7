import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { DEFAULT_MIRROR_CHOICES } from "../../src/shared/dashboard/mirrors.ts";
import { Button } from "../kit/button.tsx";
import { Field } from "../kit/fields.tsx";
import { Form, type Values } from "../kit/form.tsx";
import { Card } from "../kit/layout.tsx";
import { Failure, Notice } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { NeedsRelays } from "../relays/needs-relays.tsx";
import { worker } from "../worker-calls.ts";
import { ArchiveCard } from "./archive-card.tsx";
import { ChoiceBoxes, choicesOf } from "./choices.tsx";
import { MirrorCard } from "./mirror-card.tsx";

export function MirrorPage(): VNode {
  const mirrors = useLive(["mirrors", "events"], () => worker.mirrors.list());
  const starting = useAction();
  const [existed, setExisted] = useState(false);
  async function start(values: Values): Promise<void> {
    setExisted(false);
    setExisted((await worker.mirrors.add(values("account").trim(), choicesOf(values))).existed);
  }
  return (
    <>
      <Failure of={mirrors} />
      <NeedsRelays reason={t("mirrorNeedsRelays")} />
      <Card title={t("mirrorNew")}>
        <Form action={starting} submit={start}>
          <Field
            name="account"
            label={t("mirrorAccount")}
            hint={t("mirrorAccountAbout")}
            placeholder={t("mirrorExample")}
          >
            <Button look="primary" busy={starting.busy}>
              {t("mirrorStart")}
            </Button>
          </Field>
          <ChoiceBoxes choices={DEFAULT_MIRROR_CHOICES} />
        </Form>
        {existed && <Notice tone="plain">{t("mirrorExisted")}</Notice>}
      </Card>
      {mirrors.value?.map((mirror) => (
        <MirrorCard key={mirror.pubkey} mirror={mirror} />
      ))}
      <ArchiveCard />
    </>
  );
}
