/** Shows an import's report to the user. */
import type { VNode } from "preact";
import type { FileKind, ImportCause, ImportCounts, ImportReport } from "../backup/import/import-events.ts";
import { MOST_BYTES_WITHOUT_EVENT, MOST_FLAWS_WITHOUT_EVENT } from "../backup/import/reading.ts";
import { formatBytes } from "../kit/format.ts";
import { Notice } from "../kit/notice.tsx";
import { t, type MessageKey } from "../kit/text.tsx";
import type { ImportJob } from "./import-job.ts";
import { Restore } from "./restore.tsx";

const COUNTS: Record<keyof ImportCounts, MessageKey> = {
  added: "countAdded",
  notKept: "countNotKept",
  duplicate: "countDuplicate",
  superseded: "countSuperseded",
  deleted: "countDeleted",
  expired: "countExpired",
  invalid: "countInvalid",
  blocked: "countBlocked",
  ephemeral: "countEphemeral",
};
/** These counts are shown only if they are not zero. */
const RARE = new Set(["notKept", "blocked", "ephemeral"]);

const CAUSES: Record<ImportCause, MessageKey> = {
  badShape: "causeBadShape",
  badId: "causeBadId",
  badSignature: "causeBadSignature",
  badEncoding: "causeBadEncoding",
  tooLarge: "causeTooLarge",
  brokenJson: "causeBrokenJson",
  notAnEvent: "causeNotAnEvent",
};

/** A backup needs no message, because the page offers to restore it. */
const FILE_KINDS: Record<Exclude<FileKind, "backup">, MessageKey> = {
  empty: "fileEmpty",
  archive: "fileArchive",
  folder: "fileFolder",
  spreadsheet: "fileSpreadsheet",
  database: "fileDatabase",
  image: "fileImage",
  pdf: "filePdf",
  html: "fileHtml",
  secretKey: "fileSecretKey",
  json: "fileJson",
  text: "fileText",
  binary: "fileBinary",
};

export function Counts({ counts }: { counts: ImportCounts }): VNode {
  const names = (Object.keys(COUNTS) as (keyof ImportCounts)[]).filter((name) => counts[name] > 0 || !RARE.has(name));
  return (
    <dl class="counts">
      {names.map((name) => (
        <div key={name}>
          <dt class="muted small">{t(COUNTS[name])}</dt>
          <dd class={name === "invalid" && counts.invalid > 0 ? "fault" : undefined}>
            {counts[name].toLocaleString()}
          </dd>
        </div>
      ))}
    </dl>
  );
}

export function ImportOutcome({
  file,
  report,
  evictedAt,
}: Pick<ImportJob, "file" | "evictedAt"> & { report: ImportReport }): VNode {
  const { name } = file;
  const { counts, problems, noEvents, cutShort, cancelled, gaveUp, skippedArchive } = report;
  const stretch = { name, bytes: formatBytes(MOST_BYTES_WITHOUT_EVENT), lines: MOST_FLAWS_WITHOUT_EVENT };
  if (noEvents === "backup") return <Restore key={file} file={file} />;
  if (noEvents && gaveUp)
    return <Notice tone="warn">{t("importRefused", { ...stretch, what: t(FILE_KINDS[noEvents]) })}</Notice>;
  if (noEvents) return <Notice tone="warn">{t("importNoEvents", { name, what: t(FILE_KINDS[noEvents]) })}</Notice>;
  const endings: [boolean | undefined, MessageKey][] = [
    [cancelled, "importCancelled"],
    [gaveUp, "importGaveUp"],
    [cutShort, "importCutShort"],
    [skippedArchive, "importSkippedArchive"],
    [counts.invalid > 0, "importFlawed"],
    [evictedAt !== undefined && counts.notKept > 0, "importPartly"],
  ];
  const ending = endings.find(([holds]) => holds)?.[1] ?? "importDone";
  return (
    <>
      <Notice tone={ending === "importDone" ? "good" : "warn"}>{t(ending, stretch)}</Notice>
      {evictedAt !== undefined && (
        <Notice tone="warn">
          {t(counts.notKept > 0 ? "importDidNotFit" : "importMadeRoom", { limit: formatBytes(evictedAt) })}
        </Notice>
      )}
      <Counts counts={counts} />
      {evictedAt === undefined && counts.notKept > 0 && <p class="muted small">{t("importReplaced")}</p>}
      {problems.length > 0 && (
        <ul class="problems small" tabIndex={0} aria-label={t("importProblems")}>
          {problems.map(({ file: within, line, cause, detail }, i) => (
            <li key={i}>
              <strong>{within ? t("importLineOf", { line, name: within }) : t("importLine", { line })}</strong>{" "}
              {t(CAUSES[cause])} {cause === "badShape" && detail && <span class="muted">({detail})</span>}
            </li>
          ))}
          {counts.invalid > problems.length && <li>{t("andMore", { count: counts.invalid - problems.length })}</li>}
        </ul>
      )}
    </>
  );
}
