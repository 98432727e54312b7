/** Uses the extension's pages as a person does: by the names of controls and the words on the screen. */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { ElementHandle, Page } from "puppeteer-core";
import { browserName, type Device } from "../../rig/browser/device.ts";
import { inFirefox } from "../../rig/browser/launch.ts";
import { systemClock } from "../../src/engine/platform/clock.ts";
import { within } from "../../src/engine/platform/timers.ts";

/** Only a failure waits this long. A busy machine can take a minute to draw a page of very large events. */
const WAIT_MS = 120_000;

export const textOf = (page: Page): Promise<string> => page.evaluate(() => document.body.innerText);

/** Waits until the page shows the text, and otherwise fails with what it does show. */
export async function sees(page: Page, text: string, shown = true): Promise<void> {
  const holds = (wanted: string, expected: boolean): boolean => document.body?.innerText.includes(wanted) === expected;
  await page.waitForFunction(holds, { polling: 50, timeout: WAIT_MS }, text, shown).catch(async () => {
    throw new Error(`The page ${shown ? "does not show" : "still shows"} "${text}":\n${await textOf(page)}`);
  });
}

/** Waits for the one visible control whose accessible name is this, or starts with it if it ends in "…". */
export async function control(page: Page, name: string): Promise<ElementHandle<HTMLInputElement>> {
  function find(wanted: string): Element | undefined {
    const scope = [...document.querySelectorAll("dialog[open]")].at(-1) ?? document;
    const matches = [...scope.querySelectorAll<HTMLInputElement>("a, button, input, select, summary")].filter((one) => {
      const own = (one.ariaLabel ?? (one.labels?.[0] ?? one).textContent).trim();
      return one.checkVisibility() && (wanted.endsWith("…") ? own.startsWith(wanted.slice(0, -1)) : own === wanted);
    });
    return matches.length === 1 ? matches[0] : undefined;
  }
  const found = await page.waitForFunction(find, { polling: 50, timeout: WAIT_MS }, name).catch(async () => {
    throw new Error(`The page has no single control named "${name}":\n${await textOf(page)}`);
  });
  return found as ElementHandle<HTMLInputElement>;
}

/**
 * In the page: the control's middle, once it is enabled, in view and at rest. The page can still shift before the click
 * arrives, so a click that lands elsewhere is cancelled and recorded.
 */
async function aimAt(target: HTMLInputElement, waitMs: number): Promise<[x: number, y: number]> {
  const page = window as { hasMissed?: boolean; checkClick?(click: MouseEvent): void };
  removeEventListener("click", page.checkClick!, { capture: true });
  page.hasMissed = false;
  page.checkClick = (click): void => {
    page.hasMissed = ![target, ...(target.labels ?? [])].some((one) => one.contains(click.target as Node));
    if (!page.hasMissed) return;
    click.preventDefault();
    click.stopPropagation();
  };
  addEventListener("click", page.checkClick, { capture: true, once: true });
  for (let last = "", end = Date.now() + waitMs; target.isConnected && Date.now() < end;) {
    target.scrollIntoView({ block: "nearest", inline: "nearest" });
    const { x, y, width, height } = target.getClientRects()[0] ?? new DOMRect();
    const box = [x, y, width, height].join();
    if (box === last && width > 0 && !target.disabled) return [x + width / 2, y + height / 2];
    last = box;
    await new Promise((drawn) => requestAnimationFrame(drawn));
  }
  throw new Error(`This control went away, or could never be pressed: ${target.outerHTML}`);
}

export async function press(page: Page, name: string): Promise<void> {
  await page.bringToFront();
  for (let tries = 0; tries < 5; tries++) {
    // Puppeteer's locator does the same in twenty more calls.
    await page.mouse.click(...(await (await control(page, name)).evaluate(aimAt, page.getDefaultTimeout())));
    // A click that closes the page has not missed, and the page may then never answer.
    const hasMissed = page.evaluate("window.hasMissed").catch(() => false);
    if (!(await within(systemClock, 10_000, hasMissed))) return;
  }
  throw new Error(`Something covers the control "${name}".`);
}

/** Replaces a field's text in one step, as a paste does. */
export async function fill(page: Page, name: string, text: string): Promise<void> {
  const field = await control(page, name);
  await field.evaluate((input, pasted) => {
    input.focus();
    input.value = pasted;
    input.dispatchEvent(new Event("input", { bubbles: true }));
  }, text);
}

export async function choose(page: Page, name: string, value: string): Promise<void> {
  await (await control(page, name)).select(value);
}

export async function newPassphrase(page: Page, passphrase: string, proceed: string): Promise<void> {
  await fill(page, "New passphrase", passphrase);
  await fill(page, "Repeat the passphrase", passphrase);
  await press(page, proceed);
}

/** Answers the approval window that a call has opened, and resolves to what it said. */
export async function answer(device: Device, button: "Allow" | "Block"): Promise<string> {
  const window = await device.waitForPage("approve.html");
  await control(window, button);
  const text = await textOf(window);
  // The window may close before the click is reported.
  await press(window, button).catch(() => {});
  return text;
}

/** The figures of an import's report, by their labels. */
export const importCounts = (page: Page): Promise<Record<string, string>> =>
  page.$$eval("dl > div", (all) =>
    Object.fromEntries(all.map((one) => [...one.children].map((part) => part.textContent))),
  );

export interface Files {
  /** Writes a file, and gives it to the page's only file input. */
  give(page: Page, name: string, content: string | Uint8Array): Promise<void>;
  remove(): void;
}

export function scratchFiles(): Files {
  const folder = mkdtempSync(join(tmpdir(), "larder-files-"));
  return {
    async give(page, name, content) {
      writeFileSync(join(folder, name), content);
      await (await page.waitForSelector("input[type=file]"))!.uploadFile(join(folder, name));
    },
    remove: () => rmSync(folder, { recursive: true, force: true }),
  };
}

/** Takes the file that an action saves, before it reaches the downloads folder of whoever runs the tests. */
export async function saved(page: Page, action: () => Promise<void>): Promise<{ name: string; bytes: Buffer }> {
  const caught = await page.evaluateHandle(() => {
    const links: HTMLAnchorElement[] = [];
    HTMLAnchorElement.prototype.click = function () {
      links.push(this);
    };
    return links;
  });
  await action();
  await page.waitForFunction((links) => links.length > 0, { polling: 50, timeout: WAIT_MS }, caught);
  const { name, base64 } = await caught.evaluate(async ([link]) => {
    const bytes = new Uint8Array(await (await fetch(link!.href)).arrayBuffer());
    return { name: link!.download, base64: btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")) };
  });
  return { name, bytes: Buffer.from(base64, "base64") };
}

export async function setTheme(page: Page, theme: "light" | "dark"): Promise<void> {
  if (browserName === "chromium") await page.emulateMediaFeatures([{ name: "prefers-color-scheme", value: theme }]);
  else {
    const setting = `"layout.css.prefers-color-scheme.content-override", ${Number(theme === "light")}`;
    await inFirefox(page.browser(), `Services.prefs.setIntPref(${setting})`);
  }
  await page.waitForFunction(`matchMedia("(prefers-color-scheme: ${theme})").matches`, { polling: 50 });
}

/** The popup, as the toolbar button opens it over a site. */
export async function openPopup(device: Device, site: Page): Promise<Page> {
  if (browserName === "chromium") {
    await site.bringToFront();
    const [extension] = (await device.browser.extensions()).values();
    const opened = device.browser.waitForTarget((target) => target.url().endsWith("popup.html"));
    await site.triggerExtensionAction(extension!);
    return (await opened).asPage();
  }
  // Firefox's automation cannot reach a real popup. In a tab behind the site's, the page finds the same active tab.
  const popup = await device.openExtension("extension/popup.html");
  await site.bringToFront();
  await popup.evaluate(`window.stale = true; setTimeout(() => location.reload())`);
  await popup.waitForFunction(`!window.stale && document.querySelector("main")`, { polling: 50 });
  return popup;
}
