/** Numbers, dates and names as the user's locale writes them. */
import { npubEncode } from "nostr-tools/nip19";
import { t } from "./text.tsx";

const BYTE_UNITS = ["byte", "kilobyte", "megabyte", "gigabyte", "terabyte"];
const SPANS: [Intl.RelativeTimeFormatUnit, number][] = [
  ["day", 86_400_000],
  ["hour", 3_600_000],
  ["minute", 60_000],
];
const RECENT_MS = 7 * 86_400_000;

const dateFormat = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });
const momentFormat = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

/** An event may claim a time that no Date can hold. */
const isDate = (ms: number): boolean => !Number.isNaN(new Date(ms).getTime());

export function formatBytes(bytes: number): string {
  const step = BYTE_UNITS.findLastIndex((_, i) => i === 0 || bytes >= 1000 * 1024 ** (i - 1));
  const value = bytes / 1024 ** step;
  return value.toLocaleString(undefined, {
    style: "unit",
    unit: BYTE_UNITS[step],
    unitDisplay: step === 0 ? "long" : "short",
    maximumFractionDigits: value < 100 ? 1 : 0,
  });
}

export const formatMinutes = (minutes: number): string =>
  (minutes % 60 === 0 ? minutes / 60 : minutes).toLocaleString(t("language"), {
    style: "unit",
    unit: minutes % 60 === 0 ? "hour" : "minute",
    unitDisplay: "long",
  });

export const formatMoment = (ms: number): string => (isDate(ms) ? momentFormat.format(ms) : t("farFuture"));

/** "5 minutes ago" within a week of now, and otherwise the date. */
export function formatAge(ms: number, now: number): string {
  const distance = Math.abs(now - ms);
  if (distance >= RECENT_MS) return isDate(ms) ? dateFormat.format(ms) : t("farFuture");
  const span = SPANS.find(([, length]) => distance >= length);
  if (!span) return t("justNow");
  return new Intl.RelativeTimeFormat(t("language")).format(Math.trunc((ms - now) / span[1]), span[0]);
}

/** Hides only `https://`, so that an http site can never be mistaken for an https one. */
export const formatOrigin = (origin: string): string => origin.replace(/^https:\/\//, "");

export const formatRelay = (url: string): string => url.replace(/^wss:\/\//, "");

export const shorten = (code: string): string => (code.length > 20 ? `${code.slice(0, 12)}…${code.slice(-6)}` : code);

export const formatPubkey = (hex: string): string => shorten(npubEncode(hex));

export const formatList = (items: string[]): string => new Intl.ListFormat(t("language")).format(items);
