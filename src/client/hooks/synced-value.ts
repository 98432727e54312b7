/** One category as state: the last confirmed value, with this page's unfinished write shown over it. */
import type { SyncApi } from "../../shared/api.ts";
import { observed, type Observed } from "./observed.ts";
import { awaitsKey, createReadFault, RECHECK_MS } from "./recovery.ts";

export interface SyncedState<T = unknown> {
  /** Undefined while loading, and when there is none. */
  value: T | undefined;
  loading: boolean;
  /** No relay has accepted this page's latest `set` yet. */
  pending: boolean;
  /** No relay answered, so another device may hold a newer value. */
  stale: boolean;
  error: Error | undefined;
}

export interface SyncedValue extends Observed<SyncedState> {
  set: (value: unknown) => Promise<boolean>;
}

export const LOADING_VALUE: SyncedState = {
  value: undefined,
  loading: true,
  pending: false,
  stale: false,
  error: undefined,
};

/** `connect` throws if there is no provider. */
export function syncedValue(connect: () => SyncApi, category: string): SyncedValue {
  let confirmed: unknown;
  /** Counts what has happened to the value, so that a slow read cannot undo something later. */
  let revision = 0;
  let lastWrite: { value: unknown } | undefined;
  let writesBegun = 0;
  let newestDone = 0;
  let undelivered = false;
  const fault = createReadFault();
  let writeError: Error | undefined;
  let watching: AsyncGenerator<unknown, void> | undefined;
  let reading = false;

  function show(change: Partial<SyncedState> = {}): void {
    const value = lastWrite ? lastWrite.value : confirmed;
    state.update({
      value,
      pending: undelivered || lastWrite !== undefined,
      error: writeError ?? fault.error,
      ...change,
    });
  }

  function confirm(value: unknown, stale: boolean): void {
    revision++;
    // Reading the same value again must not look like a change to React.
    if (JSON.stringify(value) !== JSON.stringify(confirmed)) confirmed = value;
    fault.clear();
    show({ loading: false, stale });
  }

  function failRead(error: Error): void {
    fault.fail(error);
    show({ loading: false });
  }

  async function watch(): Promise<void> {
    const stream = connect().watch([category]);
    watching = stream;
    try {
      for await (const { payload, deleted, stale } of stream) confirm(deleted ? undefined : payload, stale);
    } finally {
      if (watching === stream) watching = undefined;
    }
  }

  async function read(): Promise<void> {
    const asked = revision;
    reading = true;
    try {
      const synced = await connect().fetch(category);
      if (revision === asked) confirm(synced?.payload, synced?.stale ?? false);
    } catch (error) {
      if (revision === asked) failRead(error as Error);
    }
    reading = false;
  }

  function open(): void {
    if (!watching) watch().catch(failRead);
    void read();
  }

  async function recheck(): Promise<void> {
    const mayRecover = fault.isDue(watching !== undefined) ?? (!watching || state.snapshot().stale);
    if (mayRecover && !reading) open();
    if (!undelivered && !awaitsKey(writeError)) return;
    const asked = revision;
    const { pending, ready } = await connect().getStatus();
    if (ready && awaitsKey(writeError)) writeError = undefined;
    if (pending === 0 && revision === asked) undelivered = false;
    show();
  }

  async function set(value: unknown): Promise<boolean> {
    const write = { value };
    const turn = ++writesBegun;
    const heard = revision;
    [lastWrite, writeError] = [write, undefined];
    show();
    try {
      const { status } = await connect().publish(category, value);
      if (lastWrite === write) lastWrite = undefined;
      if (turn < newestDone) return true;
      newestDone = turn;
      undelivered = status === "pending";
      const crossed = revision !== heard;
      confirm(value, undelivered && state.snapshot().stale);
      // Another value came meanwhile, and the provider knows which one won.
      if (crossed && !lastWrite) void read();
      return true;
    } catch (error) {
      if (lastWrite === write) [lastWrite, writeError] = [undefined, error as Error];
      show();
      return false;
    }
  }

  const state = observed(LOADING_VALUE, () => {
    open();
    const timer = setInterval(() => recheck().catch(failRead), RECHECK_MS);
    return () => {
      clearInterval(timer);
      watching?.return().catch(() => {});
      watching = undefined;
    };
  });
  return { subscribe: state.subscribe, snapshot: state.snapshot, set };
}
