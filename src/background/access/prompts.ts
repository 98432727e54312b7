/** Where a question is shown: in a small window, or in a tab where the browser has no windows (Firefox for Android). */
import type { Browser } from "webextension-polyfill";
import type { Teardown } from "../../engine/platform/contract.ts";
import { QUESTION_SHOWN } from "../../shared/messages.ts";

export interface TabEvents {
  closed(tab: number): void;
  /** The tab has become the active tab of the focused window. */
  focused(tab: number): void;
}

export interface Prompts {
  /** Resolves to the tab that shows the question. */
  open(questionId: string): Promise<number>;
  /** `backTo` is the tab that asked. */
  close(promptTab: number, backTo?: number): Promise<void>;
  exists(tab: number): Promise<boolean>;
  /** Tells the pages in a tab to report the user's next click or key press. */
  announce(tab: number): void;
  /** A listener makes the browser start the worker for every such event, so listen only while a question is open. */
  watch(events: TabEvents): Teardown;
}

const WINDOW = { type: "popup", width: 440, height: 680 } as const;

export function createPrompts(browser: Browser): Prompts {
  const { tabs } = browser;
  const windows = (): Browser["windows"] | undefined => browser.windows;
  return {
    async open(questionId) {
      const url = browser.runtime.getURL(`extension/approve.html?id=${questionId}`);
      const opened = await windows()?.create({ url, ...WINDOW });
      return (opened ? opened.tabs![0]! : await tabs.create({ url, active: true })).id!;
    },
    async close(promptTab, backTo) {
      // The user may have closed either tab in the meantime.
      await tabs.remove(promptTab).catch(() => {});
      if (!windows() && backTo !== undefined) await tabs.update(backTo, { active: true }).catch(() => {});
    },
    exists: (tab) => tabs.get(tab).then(Boolean, () => false),
    announce: (tab) => void tabs.sendMessage(tab, QUESTION_SHOWN).catch(() => {}),
    watch({ closed, focused }) {
      /** Focus events arrive late, so this queries the current state instead of trusting them. */
      async function reportFocusedTab(windowId: number): Promise<void> {
        const [tab] = await tabs.query(windows() ? { active: true, windowId } : { active: true });
        if (tab && (await windows()?.get(windowId))?.focused !== false) focused(tab.id!);
      }
      const onFocus = (windowId: number): void => void reportFocusedTab(windowId).catch(() => {});
      const onActivated = ({ windowId }: { windowId: number }): void => onFocus(windowId);
      const onRemoved = (tab: number): void => closed(tab);
      tabs.onRemoved.addListener(onRemoved);
      tabs.onActivated.addListener(onActivated);
      windows()?.onFocusChanged.addListener(onFocus);
      return () => {
        tabs.onRemoved.removeListener(onRemoved);
        tabs.onActivated.removeListener(onActivated);
        windows()?.onFocusChanged.removeListener(onFocus);
      };
    },
  };
}
