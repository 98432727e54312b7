import { useEffect, useRef, useState } from "preact/hooks";
import type { Topic } from "../../src/shared/dashboard/table.ts";
import { onChange } from "../worker-calls.ts";
import { errorText } from "./error-text.ts";
import { paced, type Paced } from "./paced.ts";

export interface Live<T> {
  /** Undefined until the first answer. It stays when a later read fails. */
  value?: T;
  error?: string;
  retry(): void;
}

/** The least time between two reads of a topic. During an ingest the store changes all the time. */
const GAP_MS: Partial<Record<Topic, number>> = { events: 1000, appData: 250, mirrors: 250 };

/** Runs now, and again after changes to any of the topics, at a pace that leaves the worker to its real work. */
export function follow(topics: Topic | Topic[], run: () => Promise<void>, gapMs?: number): Omit<Paced, "request"> {
  const all = [topics].flat();
  const { request, hurry, stop } = paced(run, gapMs ?? GAP_MS[all[0]!] ?? 0);
  let missed = false;
  function changed(): void {
    // The store's answers can be costly, so a hidden page asks for none until it is shown.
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

/** An answer of the worker that keeps itself current. It is read again at once when one of `inputs` changes. */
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
