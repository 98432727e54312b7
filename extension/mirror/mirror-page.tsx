import type { VNode } from "preact";
import { DEFAULT_MIRROR_CHOICES } from "../../src/shared/dashboard/mirrors.ts";
import { Button } from "../kit/button.tsx";
import { Field } from "../kit/fields.tsx";
import { Form } from "../kit/form.tsx";
import { Card } from "../kit/layout.tsx";
import { Failure, Notice } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";
import { ArchiveCard } from "./archive-card.tsx";
import { ChoiceBoxes, choicesOf } from "./choices.tsx";
import { MirrorCard } from "./mirror-card.tsx";

export function MirrorPage(): VNode {
  const mirrors = useLive("mirrors", () => worker.mirrors.list());
  const relays = useLive("relays", () => worker.relays.list());
  const starting = useAction();
  const toRelays = (
    <a class="button small" href="#relays">
      {t("chooseRelays")}
    </a>
  );
  return (
    <>
      <Failure of={mirrors} />
      {relays.value?.length === 0 && (
        <Notice tone="warn" action={toRelays}>
          {t("mirrorNeedsRelays")}
        </Notice>
      )}
      <Card title={t("mirrorNew")}>
        <Form action={starting} submit={(values) => worker.mirrors.start(values("account").trim(), choicesOf(values))}>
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
      </Card>
      {mirrors.value?.map((mirror) => (
        <MirrorCard key={mirror.pubkey} mirror={mirror} />
      ))}
      <ArchiveCard />
    </>
  );
}
