import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { t } from "./text.tsx";

/** A megabyte of wrapped text would stall the page. */
const MOST_CHARS = 20_000;

export function Json({ value }: { value: unknown }): VNode {
  const text = useMemo(() => JSON.stringify(value, null, 2), [value]);
  return <pre tabIndex={0}>{text.length > MOST_CHARS ? `${text.slice(0, MOST_CHARS)}\n${t("cutShort")}` : text}</pre>;
}
