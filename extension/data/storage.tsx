import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { StoreUsage } from "../../src/shared/dashboard/events.ts";
import { Button } from "../kit/button.tsx";
import { confirmed } from "../kit/dialog.tsx";
import { Select } from "../kit/fields.tsx";
import { formatBytes } from "../kit/format.ts";
import { Card, Line } from "../kit/layout.tsx";
import { Failure, Notice } from "../kit/notice.tsx";
import { plural, t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";

const BUDGETS = [50, 100, 250, 500, 1024, 2048, 5120, 10_240].map((megabytes) => megabytes * 1024 * 1024);

function Usage({ usage: { events, bytes, budgetBytes }, reread }: { usage: StoreUsage; reread(): void }): VNode {
  const setting = useAction();
  async function setBudget(wanted: number): Promise<void> {
    if (wanted < bytes && !(await confirmed(t("budgetLowerTitle"), t("budgetLowerAbout"), t("budgetLowerProceed"))))
      return;
    await worker.events.configure({ budgetBytes: wanted });
    reread();
  }
  const budgets = [...new Set([...BUDGETS, budgetBytes])].sort((a, b) => a - b);
  return (
    <>
      <div class="stack tight">
        <div class="row wrap">
          <p class="grow roomy muted">
            <strong class="figure">{formatBytes(bytes)}</strong> {plural("storageFor", events)}
          </p>
          <Select
            label={t("budget")}
            value={String(budgetBytes)}
            options={budgets.map((budget) => [String(budget), formatBytes(budget)])}
            onChange={(value) => setting.run(() => setBudget(Number(value)))}
          />
        </div>
        <progress aria-label={t("budgetUsed")} value={bytes} max={budgetBytes} />
        <p class="muted small">{t("budgetAbout")}</p>
      </div>
      {bytes > budgetBytes && <Notice tone="warn">{t("budgetOver")}</Notice>}
      <Failure of={setting} />
    </>
  );
}

export function StorageCard(): VNode {
  const usage = useLive("events", () => worker.events.usage());
  return (
    <Card title={t("storage")}>
      {usage.value && <Usage usage={usage.value} reread={usage.retry} />}
      <Failure of={usage} />
    </Card>
  );
}

export function MaintenanceCard(): VNode {
  const action = useAction();
  const [done, setDone] = useState<"rebuilt" | "cleared">();
  async function perform(task: () => Promise<void>, outcome: typeof done): Promise<void> {
    setDone(undefined);
    await task();
    setDone(outcome);
  }
  async function clear(): Promise<void> {
    if (await confirmed(t("clearTitle"), t("clearWarning"), t("clearProceed")))
      await perform(worker.events.clear, "cleared");
  }
  return (
    <Card title={t("maintenance")}>
      <ul class="lines">
        <Line title={t("rebuildLine")} about={t("rebuildAbout")}>
          <Button
            small
            busy={action.busy}
            onClick={() => action.run(() => perform(worker.events.rebuildIndex, "rebuilt"))}
          >
            {t("rebuild")}
          </Button>
        </Line>
        <Line title={t("clearLine")} about={t("clearAbout")}>
          <Button small look="danger" busy={action.busy} onClick={() => action.run(clear)}>
            {t("clear")}
          </Button>
        </Line>
      </ul>
      {done && <Notice tone="good">{t(done)}</Notice>}
      <Failure of={action} />
    </Card>
  );
}
