import { useEffect, useRef, useState } from "preact/hooks";
import type { Topic } from "../../src/shared/dashboard/table.ts";
import { onChange } from "../worker-calls.ts";
import { errorText } from "./error-text.ts";
import { paced, type Paced } from "./paced.ts";

export interface Live<T> {
  /** Undefined until the first result. The last value is kept if a later read fails. */
  value?: T;
  error?: string;
  retry(): void;
}

/** The minimum time between two reads of a topic. The store changes constantly while events are being added. */
const GAP_MS: Partial<Record<Topic, number>> = { events: 1000, appData: 250, mirrors: 250 };

/** Runs a task now and after each change to the topics, throttled so that it does not slow the worker down. */
export function follow(topics: Topic | Topic[], run: () => Promise<void>, gapMs?: number): Omit<Paced, "request"> {
  const all = [topics].flat();
  const { request, hurry, stop } = paced(run, gapMs ?? GAP_MS[all[0]!] ?? 0);
  let missed = false;
  function changed(): void {
    // Queries on the store can be expensive, so a hidden page makes none until it is shown.
    missed = all.includes("events") && document.hidden;
    if (!missed) request();
  }
  function shown(): void {
    if (missed) changed();
  }
  const subscriptions = all.map((topic) => onChange(topic, changed));
  document.addEventListener("visibilitychange", shown);
  request();
  return {
    hurry,
    stop() {
      for (const unsubscribe of subscriptions) unsubscribe();
      document.removeEventListener("visibilitychange", shown);
      stop();
    },
  };
}

/** A live query on the worker. It runs again when a topic changes, and at once when one of `inputs` changes. */
export function useLive<T>(
  topics: Topic | Topic[],
  read: () => Promise<T>,
  inputs: unknown[] = [],
  gapMs?: number,
): Live<T> {
  const [state, setState] = useState<{ value?: T; error?: string }>({});
  const retry = useRef(() => {});
  useEffect(() => {
    let current = true;
    async function refresh(): Promise<void> {
      const answer = await read().then(
        (value) => ({ value }),
        (error: unknown) => ({ error: errorText(error) }),
      );
      if (current) setState(({ value }) => ({ value, ...answer }));
    }
    const { hurry, stop } = follow(topics, refresh, gapMs);
    retry.current = hurry;
    return () => {
      current = false;
      stop();
    };
  }, inputs);
  return { ...state, retry: () => retry.current() };
}
