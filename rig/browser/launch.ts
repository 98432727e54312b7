/** Starts a browser on a profile, and does the few things that differ between Chromium and Firefox. */
import puppeteer, { type Browser, type Page } from "puppeteer-core";
import manifest from "../../manifest.json" with { type: "json" };
import { TEST_KEY_HASH } from "../relay/tls.ts";
import { testRunFolder } from "../test-run.ts";
import { BROWSERS, findBrowser, type BrowserName } from "./find-browser.ts";
import { CHROMIUM_TEST_FLAGS, FIREFOX_TEST_PREFS } from "./test-settings.ts";

const GECKO_ID = manifest.browser_specific_settings.gecko.id;
/** Fixed, so that a temporary add-on finds its storage again after a restart. */
const FIREFOX_UUID = "6c617264-6572-4000-8000-000000000001";
const KEEP_STORAGE = "extensions.webextensions.keepStorageOnUninstall";

/** In Chromium this name also resolves to loopback, but its pages are not a secure context. */
export const PLAIN_HOST = "plain.test";

export interface LaunchOptions {
  name: BrowserName;
  profile: string;
  headless: boolean;
}

export function launchBrowser({ name, profile, headless }: LaunchOptions): Promise<Browser> {
  const executablePath = findBrowser(name);
  if (!executablePath) throw new Error(`Install ${name}, or set ${BROWSERS[name].setting} to its path.`);
  const common = {
    executablePath,
    headless,
    userDataDir: profile,
    protocolTimeout: 3_600_000,
    networkEnabled: false,
    defaultViewport: null,
  };
  if (name === "firefox") {
    return puppeteer.launch({
      ...common,
      browser: "firefox",
      args: ["--remote-allow-system-access"],
      extraPrefsFirefox: {
        "extensions.webextensions.uuids": JSON.stringify({ [GECKO_ID]: FIREFOX_UUID }),
        [KEEP_STORAGE]: true,
        "extensions.webextensions.keepUuidOnUninstall": true,
        ...(testRunFolder() && FIREFOX_TEST_PREFS),
      },
    });
  }
  return puppeteer.launch({
    ...common,
    pipe: true,
    enableExtensions: true,
    // A debugger attached to the worker would keep it from ever being stopped as idle.
    targetFilter: (target) => target.type() !== "service_worker",
    args: [
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
      "--disable-quic",
      `--host-resolver-rules=MAP ${PLAIN_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost, EXCLUDE *.localhost`,
      `--ignore-certificate-errors-spki-list=${TEST_KEY_HASH}`,
      ...(testRunFolder() ? CHROMIUM_TEST_FLAGS : []),
      ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
    ],
  });
}

/** Installs the extension, and resolves to its base URL. */
export async function installExtension(name: BrowserName, browser: Browser, folder: string): Promise<string> {
  const id = await browser.installExtension(folder);
  return name === "firefox" ? `moz-extension://${FIREFOX_UUID}/` : `chrome-extension://${id}/`;
}

/** Removes the extension with all that it has stored. */
export async function uninstallFromFirefox(browser: Browser): Promise<void> {
  await inFirefox(browser, `Services.prefs.setBoolPref("${KEEP_STORAGE}", false)`);
  await browser.uninstallExtension(GECKO_ID);
  await inFirefox(browser, `Services.prefs.setBoolPref("${KEEP_STORAGE}", true)`);
}

interface Bidi {
  send(method: string, params: object): Promise<{ result: Record<string, unknown> }>;
}

const IN_FIREFOX = `WebExtensionPolicy.getByID("${GECKO_ID}").extension`;

/** Evaluates an expression inside Firefox itself. */
export async function inFirefox(browser: Browser, expression: string): Promise<unknown> {
  const { connection } = browser as unknown as { connection: Bidi };
  const tree = await connection.send("browsingContext.getTree", { "moz:scope": "chrome" });
  const { result } = await connection.send("script.evaluate", {
    expression,
    target: { context: (tree.result.contexts as { context: string }[])[0]!.context },
    awaitPromise: true,
  });
  if (result.type !== "success") throw new Error(`Firefox refused ${expression}: ${JSON.stringify(result)}`);
  return (result.result as { value: unknown }).value;
}

/** Stops the worker as the browser does when it is idle. `page` is one of the extension's. */
export async function stopWorker(name: BrowserName, browser: Browser, page: Page): Promise<void> {
  if (name === "firefox") {
    await inFirefox(
      browser,
      `${IN_FIREFOX}.terminateBackground({ ignoreDevToolsAttached: true, disableResetIdleForTest: true })`,
    );
    return;
  }
  const session = await page.createCDPSession();
  await session.send("ServiceWorker.enable");
  await session.send("ServiceWorker.stopAllWorkers");
  await session.detach();
}

export async function workerRuns(name: BrowserName, browser: Browser, page: Page): Promise<boolean> {
  if (name === "firefox") return (await inFirefox(browser, `${IN_FIREFOX}.backgroundState`)) !== "stopped";
  return (
    (await page.evaluate(`chrome.runtime.getContexts({ contextTypes: ["BACKGROUND"] }).then((all) => all.length)`)) !==
    0
  );
}
