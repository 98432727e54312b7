import { render, type VNode } from "preact";
import browser from "webextension-polyfill";
import "../styles/index.css";
import { t } from "./text.tsx";

export function mount(page: VNode): void {
  document.documentElement.lang = t("language");
  render(page, document.body);
}

/** Opens a page of the dashboard, such as `#keys`, in a new tab. */
export async function openDashboard(hash: string): Promise<void> {
  await browser.tabs.create({ url: browser.runtime.getURL(`extension/dashboard.html${hash}`) });
}
