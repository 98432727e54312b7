import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { NostrEvent } from "../../src/shared/api.ts";
import { Button } from "../kit/button.tsx";
import { Empty } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { plural, t } from "../kit/text.tsx";
import { AuthorRules } from "./author-rules.tsx";
import { EventDialog } from "./event-dialog.tsx";
import { EventList } from "./event-list.tsx";
import "./events.css";
import { EVERYTHING, SearchFields } from "./search-fields.tsx";
import { useResults, type Results } from "./use-results.ts";

const TYPING_MS = 150;

function countText({ events, total, more }: NonNullable<Results["list"]>): string {
  return more || events.length >= total
    ? plural("eventCount", total)
    : t("eventsBest", { count: events.length, total });
}

export function EventsPage(): VNode {
  const [typed, setTyped] = useState(EVERYTHING);
  const [query, setQuery] = useState(typed);
  const [open, setOpen] = useState<NostrEvent | "rules">();
  const results = useResults(query);
  const { list } = results;
  const close = (): void => setOpen(undefined);
  useEffect(() => {
    const timer = setTimeout(() => setQuery(typed), TYPING_MS);
    return () => clearTimeout(timer);
  }, [typed]);

  // The previous results stay on screen while a new query runs, but are hidden if it fails.
  const shown = results.error && list?.query !== query ? undefined : list;
  return (
    <>
      <div class="stack tight">
        <SearchFields label={t("eventsSearch")} query={typed} onChange={setTyped} />
        <p class="muted small">{t("searchAbout")}</p>
      </div>
      <Failure of={results} />
      <section class="card explorer">
        <div class="row wrap">
          <span class="grow roomy muted">{shown && countText(shown)}</span>
          <Button small look="quiet" icon="shield" onClick={() => setOpen("rules")}>
            {t("authorRules")}
          </Button>
        </div>
        {shown && shown.events.length > 0 && (
          <EventList key={shown.query} events={shown.events} results={results} onOpen={setOpen} />
        )}
        {shown?.events.length === 0 &&
          (Object.keys(shown.filter).length === 0 ? (
            <Empty icon="note" title={t("eventsNone")} about={t("eventsNoneAbout")} />
          ) : (
            <Empty icon="note" title={t("eventsNoMatch")} about={t("eventsNoMatchAbout")} />
          ))}
      </section>
      {open === "rules" && <AuthorRules onClose={close} />}
      {typeof open === "object" && (
        <EventDialog
          event={open}
          onClose={close}
          onSearch={(text) => {
            setTyped({ ...EVERYTHING, text });
            close();
          }}
          onRemoved={(isGone) => {
            results.drop(isGone);
            close();
          }}
        />
      )}
    </>
  );
}
