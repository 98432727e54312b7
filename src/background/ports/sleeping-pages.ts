/**
 * Lets the worker stop while pages have open streams. A page that is recorded here does not restart the worker merely to
 * reopen its streams. The store cannot change without a worker, and the next worker tells these pages to reconnect.
 */
import type { Platform } from "../../engine/platform/contract.ts";
import { within } from "../../engine/platform/timers.ts";
import { once } from "../../shared/once.ts";

export interface SleepingPages {
  /** Resolves once a later worker would find the page. */
  note(page: string, tab: number): Promise<void>;
  forget(page: string): void;
  /** This worker has answered the page. */
  answered(page: string): void;
  /** Resolves when the pages that an earlier worker left have their streams open again, or are taking too long. */
  wake(): Promise<void>;
}

const WAKE_MS = 1000;

/** `call` sends the wake message to a tab, and rejects if no page there receives it. */
export function createSleepingPages(platform: Platform, call: (tab: number) => Promise<unknown>): SleepingPages {
  const tabs = platform.session<Record<string, number>>("sleeping", {});
  const noted = new Set<string>();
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
    if (!noted.has(page)) await drop(page);
  }

  return {
    async note(page, tab) {
      if (noted.has(page)) return;
      noted.add(page);
      await tabs
        .update((others) => ({ ...others, [page]: tab }))
        .catch((error: unknown) => {
          noted.delete(page);
          throw error;
        });
    },
    forget(page) {
      awake.delete(page);
      if (noted.delete(page)) drop(page).catch(console.error);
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
