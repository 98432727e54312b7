/** Makes sure that the scheduler runs again in time, even if the browser stops the worker meanwhile. */
import type { Platform, Teardown } from "../platform/contract.ts";

/** The alarm keeps the name that earlier releases gave it, since browsers store alarms. */
export const ALARM = "outbox";
/** Browsers do not fire an alarm sooner than this, so the worker has to stay awake for a shorter wait. */
const SHORTEST_ALARM_MS = 30_000;

/** `isSending` asks for an alarm that restarts the worker if it is stopped in the middle of a delivery. */
export type WakeUp = (at: number, state: { isSending: boolean; isUrgent: boolean }) => void;

export function createWakeUp({ clock, alarms, stayAwake }: Platform, run: () => void): WakeUp {
  let stopTimer: Teardown | undefined;
  let letSleep: Teardown | undefined;
  let alarmAt = Infinity;

  return (due, { isSending, isUrgent }) => {
    const now = clock.now();
    stopTimer?.();
    if (due < Infinity) stopTimer = clock.after(due - now, run);
    if (isUrgent && due - now < SHORTEST_ALARM_MS) letSleep ??= stayAwake();
    else letSleep = void letSleep?.();

    const at = isSending ? Math.min(due, now + SHORTEST_ALARM_MS) : due;
    if (at === Infinity && alarmAt < Infinity) alarms.clear(ALARM);
    else if (at < Infinity && (at < alarmAt || alarmAt <= now)) alarms.set(ALARM, at);
    else return;
    alarmAt = at;
  };
}
