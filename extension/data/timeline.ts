/** Groups daily counts into the bars of a chart. All times are UTC, like the store's days. */
import type { StoreCharts } from "../../src/shared/dashboard/events.ts";

export type Unit = "day" | "month" | "year";

export interface Timeline {
  unit: Unit;
  /** `start` is in milliseconds. */
  bars: { start: number; events: number }[];
  /** Events dated before the first bar or after today. */
  outside: number;
}

const DAY_MS = 86_400_000;
const FEWEST_BARS = 12;
const MOST_BARS = 72;
/** A few events that claim to be from 1970 must not squeeze all the others into one bar. */
const OUTLIER_SHARE = 0.01;

/** For each unit, converts a date to the number of its period, and that number back to the period's start. */
const SCALES: Record<Unit, { index(date: Date): number; start(index: number): number }> = {
  day: { index: (date) => Math.floor(date.getTime() / DAY_MS), start: (index) => index * DAY_MS },
  month: { index: (date) => date.getUTCFullYear() * 12 + date.getUTCMonth(), start: (i) => Date.UTC(0, i - 1900 * 12) },
  year: { index: (date) => date.getUTCFullYear(), start: (index) => Date.UTC(index, 0) },
};

const sum = (items: { events: number }[]): number => items.reduce((total, { events }) => total + events, 0);

export function timelineOf(days: StoreCharts["days"], now: number): Timeline {
  const past = days.filter(({ day }) => day * 1000 <= now);
  const outliers = sum(past) * OUTLIER_SHARE;
  let seen = 0;
  const from = past.find(({ events }) => (seen += events) > outliers);
  if (!from) return { unit: "day", bars: [], outside: sum(days) };
  const indexOf = (unit: Unit, day: number): number => SCALES[unit].index(new Date(day * 1000));
  const span = (unit: Unit, day: number): number => indexOf(unit, past.at(-1)!.day) - indexOf(unit, day) + 1;
  const unit = (["day", "month"] as const).find((finest) => span(finest, from.day) <= MOST_BARS) ?? "year";
  // Now that the unit is chosen, outliers that fit in the chart are included.
  const earliest = past.find(({ day }) => span(unit, day) <= MOST_BARS)!;
  const length = Math.max(span(unit, earliest.day), FEWEST_BARS);
  const first = indexOf(unit, past.at(-1)!.day) - length + 1;
  const bars = Array.from({ length }, (_, i) => ({ start: SCALES[unit].start(first + i), events: 0 }));
  for (const { day, events } of past) {
    const bar = bars[indexOf(unit, day) - first];
    if (bar) bar.events += events;
  }
  return { unit, bars, outside: sum(days) - sum(bars) };
}
