import type { VNode } from "preact";
import type { StoreCharts } from "../../src/shared/dashboard/events.ts";
import { kindName } from "../events/kinds.ts";
import { formatBytes } from "../kit/format.ts";
import { Card } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { plural, t, type MessageKey } from "../kit/text.tsx";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";
import { timelineOf, type Unit } from "./timeline.ts";

/** Computing the charts visits every event, so they are refreshed slowly. */
const READ_GAP_MS = 5000;
const MOST_KINDS = 6;
const UNITS: Record<Unit, [MessageKey, Intl.DateTimeFormatOptions]> = {
  day: ["chartDays", { dateStyle: "medium" }],
  month: ["chartMonths", { year: "numeric", month: "short" }],
  year: ["chartYears", { year: "numeric" }],
};

const share = (part: number, whole: number): string => `${(100 * part) / whole}%`;

function KindChart({ kinds }: Pick<StoreCharts, "kinds">): VNode {
  const rows = kinds.slice(0, MOST_KINDS).map(({ kind, ...size }) => ({ name: kindName(kind), ...size }));
  const rest = kinds.slice(MOST_KINDS);
  const total = (field: "events" | "bytes"): number => rest.reduce((sum, kind) => sum + kind[field], 0);
  if (rest.length > 0) rows.push({ name: t("chartOtherKinds"), events: total("events"), bytes: total("bytes") });
  const most = Math.max(...rows.map(({ events }) => events));
  return (
    <Card title={t("chartKinds")}>
      <table class="kinds small">
        <tbody>
          {rows.map(({ name, events, bytes }) => (
            <tr key={name}>
              <th scope="row">{name}</th>
              <td>
                <div class="bar" style={{ width: share(events, most) }} />
              </td>
              <td>{events.toLocaleString()}</td>
              <td class="muted">{formatBytes(bytes)}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </Card>
  );
}

function TimeChart({ days }: Pick<StoreCharts, "days">): VNode {
  const { unit, bars, outside } = timelineOf(days, Date.now());
  const [title, style] = UNITS[unit];
  const dates = new Intl.DateTimeFormat(undefined, { ...style, timeZone: "UTC" });
  const most = Math.max(0, ...bars.map(({ events }) => events));
  return (
    <Card title={t(title)} aside={<span class="muted small">{t("chartPeak", { count: most })}</span>}>
      {bars.length > 0 && (
        <div class="stack tight grow">
          <ol class="timeline">
            {bars.map(({ start, events }) => {
              const text = `${dates.format(start)}: ${plural("eventCount", events)}`;
              return (
                <li key={start} title={text}>
                  <span class="unseen">{text}</span>
                  {events > 0 && <div class="bar" style={{ height: share(events, most) }} />}
                </li>
              );
            })}
          </ol>
          <div class="row muted small" aria-hidden="true">
            <span class="grow">{dates.format(bars[0]!.start)}</span>
            {dates.format(bars.at(-1)!.start)}
          </div>
        </div>
      )}
      {outside > 0 && <p class="muted small">{plural("chartOutside", outside)}</p>}
    </Card>
  );
}

export function Charts(): VNode {
  const charts = useLive("events", () => worker.events.charts(), [], READ_GAP_MS);
  if (!charts.value?.kinds.length) return <Failure of={charts} />;
  return (
    <div class="columns">
      <KindChart kinds={charts.value.kinds} />
      <TimeChart days={charts.value.days} />
    </div>
  );
}
