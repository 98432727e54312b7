import { useEffect, useRef, useState } from "preact/hooks";
import type { Topic } from "../../src/shared/dashboard/table.ts";
import { onChange } from "../worker-calls.ts";
import { errorText } from "./error-text.ts";
import { paced } from "./paced.ts";

export interface Live<T> {
  /** Undefined until the first answer. It stays when a later read fails. */
  value?: T;
  error?: string;
  retry(): void;
}

/** The least time between two reads of a topic. During an ingest the store changes all the time. */
const GAP_MS: Partial<Record<Topic, number>> = { events: 1000, appData: 250, mirrors: 250 };

/** Runs now, and again after changes to a topic, at a pace that leaves the worker to its real work. */
export function follow(topic: Topic, run: () => Promise<void>): { now(): void; stop(): void } {
  const pace = paced(run, GAP_MS[topic] ?? 0);
  const watching = new AbortController();
  // The store's answers can be costly, so a hidden page asks for none until it is shown.
  const costly = topic === "events";
  const stop = onChange(topic, () => (costly && document.hidden ? undefined : pace.request()));
  if (costly) document.addEventListener("visibilitychange", () => document.hidden || pace.request(), watching);
  pace.request();
  return {
    now: pace.hurry,
    stop(): void {
      stop();
      watching.abort();
      pace.stop();
    },
  };
}

/** An answer of the worker that keeps itself current. It starts afresh when one of `inputs` changes. */
export function useLive<T>(topic: Topic, read: () => Promise<T>, inputs: unknown[] = []): Live<T> {
  const [state, setState] = useState<{ value?: T; error?: string }>({});
  const retry = useRef(() => {});
  useEffect(() => {
    let current = true;
    const { now, stop } = follow(topic, () =>
      read().then(
        (value) => void (current && setState({ value })),
        (error: unknown) => void (current && setState(({ value }) => ({ value, error: errorText(error) }))),
      ),
    );
    retry.current = now;
    return () => {
      current = false;
      stop();
      setState({});
    };
  }, inputs);
  return { ...state, retry: () => retry.current() };
}
