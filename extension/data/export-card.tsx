import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { exportEvents } from "../backup/export-events.ts";
import { EVERYTHING, filterOf, SearchFields } from "../events/search-fields.tsx";
import { Button } from "../kit/button.tsx";
import { download } from "../kit/download.ts";
import { Checkbox } from "../kit/fields.tsx";
import { Form, type Values } from "../kit/form.tsx";
import { Card } from "../kit/layout.tsx";
import { Notice, type Tone } from "../kit/notice.tsx";
import { plural, t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { worker } from "../worker-calls.ts";

export function ExportCard(): VNode {
  const [query, setQuery] = useState(EVERYTHING);
  const [status, setStatus] = useState<[Tone, string]>();
  const exporting = useAction();
  const stopper = useRef<AbortController>(undefined);

  async function saveEvents(values: Values): Promise<false> {
    const { signal } = (stopper.current = new AbortController());
    const [personal, unpublished] = [values("personal") !== "", values("unpublished") !== ""];
    try {
      const filters = [await filterOf(query)];
      const onProgress = (count: number): void => setStatus(["plain", plural("exportRunning", count)]);
      const { blob, events } = await exportEvents(filters, worker.events, {
        personal,
        unpublished,
        signal,
        onProgress,
      });
      const withheld = await worker.events.withheld(filters);
      if (events > 0) download(blob, "events", "jsonl");
      const sentences = [
        events > 0 ? plural("exportDone", events) : t("exportNothing"),
        !personal && withheld.personal > 0 && plural("exportLeftPersonal", withheld.personal),
        !unpublished && withheld.unpublished > 0 && plural("exportLeftUnpublished", withheld.unpublished),
      ];
      setStatus([events > 0 ? "good" : "warn", sentences.filter(Boolean).join(" ")]);
    } catch (error) {
      setStatus(undefined);
      if (!signal.aborted) throw error;
    }
    // Returning false keeps the form's search and choices.
    return false;
  }

  const cancel = exporting.busy && (
    <Button small onClick={() => stopper.current?.abort()}>
      {t("cancel")}
    </Button>
  );
  return (
    <Card title={t("exportTitle")} about={t("exportAbout")}>
      <Form action={exporting} submit={saveEvents}>
        <SearchFields label={t("exportOnly")} query={query} onChange={setQuery} />
        <div class="columns">
          <Checkbox name="personal" label={t("exportPersonal")} hint={t("exportPersonalAbout")} />
          <Checkbox name="unpublished" label={t("exportUnpublished")} hint={t("exportUnpublishedAbout")} />
        </div>
        <div class="row">
          <Button icon="download" busy={exporting.busy}>
            {t("exportEvents")}
          </Button>
        </div>
      </Form>
      {status && (
        <Notice tone={status[0]} action={cancel}>
          {status[1]}
        </Notice>
      )}
    </Card>
  );
}
