/**
 * Lets the worker stop while pages have open streams. A page that is recorded here does not restart the worker merely to
 * reopen its streams. The store cannot change without a worker, and the next worker tells these pages to reconnect.
 */
import type { Platform } from "../../engine/platform/contract.ts";
import { within } from "../../engine/platform/timers.ts";
import { once } from "../../shared/once.ts";

export interface SleepingPages {
  /** Records the page in session storage, and resolves once a later worker would find it there. */
  record(page: string, tab: number): Promise<void>;
  forget(page: string): void;
  /** Reports that this worker has replied to the page, which therefore needs no wake message. */
  answered(page: string): void;
  /**
   * Wakes the pages that an earlier worker recorded. Resolves when they have reopened their streams, or after a
   * timeout.
   */
  wake(): Promise<void>;
}

const WAKE_MS = 1000;

/** `call` sends the wake message to a tab, and rejects if no page there receives it. */
export function createSleepingPages(platform: Platform, call: (tab: number) => Promise<unknown>): SleepingPages {
  const tabs = platform.session<Record<string, number>>("sleeping", {});
  const recorded = new Set<string>();
  const awake = new Set<string>();
  const awaited = new Map<string, () => void>();
  const drop = (page: string): Promise<unknown> =>
    tabs.update((all) => Object.fromEntries(Object.entries(all).filter(([other]) => other !== page)));

  async function wakePage([page, tab]: [string, number]): Promise<void> {
    if (!awake.has(page)) {
      const back = new Promise<void>((resolve) => awaited.set(page, resolve));
      await within(
        platform.clock,
        WAKE_MS,
        call(tab).then(
          () => back,
          () => {},
        ),
      );
      awaited.delete(page);
    }
    if (!recorded.has(page)) await drop(page);
  }

  return {
    async record(page, tab) {
      if (recorded.has(page)) return;
      recorded.add(page);
      await tabs
        .update((others) => ({ ...others, [page]: tab }))
        .catch((error: unknown) => {
          recorded.delete(page);
          throw error;
        });
    },
    forget(page) {
      awake.delete(page);
      if (recorded.delete(page)) drop(page).catch(console.error);
    },
    answered(page) {
      awake.add(page);
      awaited.get(page)?.();
    },
    wake: once(async () => {
      await Promise.all(Object.entries(await tabs.get()).map(wakePage)).catch(console.error);
    }),
  };
}
