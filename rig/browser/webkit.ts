/**
 * WebKitGTK's MiniBrowser, driven over WebDriver on a virtual display. It has no extensions, and its storage is in
 * memory.
 */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer, type AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { BROWSERS, findBrowser } from "./find-browser.ts";

/** The part of Puppeteer's page interface that WebDriver can also provide. */
export interface Tab {
  evaluate(expression: string): Promise<unknown>;
  goto(url: string): Promise<unknown>;
  reload(): Promise<unknown>;
  close(): Promise<void>;
}

export interface WebKit {
  open(url: string): Promise<Tab>;
  close(): Promise<void>;
}

const SCRIPT_MS = 120_000;

async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await new Promise((closed) => server.close(closed));
  return port;
}

export async function startWebKit(): Promise<WebKit> {
  const driver = findBrowser("webkit");
  if (!driver)
    throw new Error(`Install ${BROWSERS.webkit.debian}, or set ${BROWSERS.webkit.setting} to WebKitWebDriver.`);
  const port = await freePort();
  // In a process group of its own, so that the display, the driver and the browser end together.
  const child = spawn("xvfb-run", ["--auto-servernum", driver, `--port=${port}`], {
    detached: true,
    stdio: "ignore",
    // Otherwise each tab's process sets up a software GPU.
    env: { ...process.env, WEBKIT_DISABLE_COMPOSITING_MODE: "1" },
  });
  const exited = once(child, "exit");
  const kill = (): void => void (child.exitCode === null && child.signalCode === null && process.kill(-child.pid!));
  process.once("exit", kill);

  async function send<T>(method: string, path: string, body?: object): Promise<T> {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, {
      method,
      ...(body && { body: JSON.stringify(body) }),
    });
    const { value } = (await response.json()) as { value: T & { error?: string; message?: string } };
    if (!response.ok) throw new Error(`WebDriver: ${value.error}: ${value.message}`);
    return value;
  }

  for (let i = 0; i < 600 && !(await send("GET", "/status").catch(() => false)); i++) await sleep(50);
  const { sessionId } = await send<{ sessionId: string }>("POST", "/session", {
    capabilities: { alwaysMatch: { timeouts: { script: SCRIPT_MS } } },
  }).catch((error: unknown) => {
    kill();
    throw error;
  });
  const session = `/session/${sessionId}`;
  // The session ends with its last window, so the first stays blank.
  const blank = await send<string>("GET", `${session}/window`);
  let current = blank;
  let last: Promise<unknown> = Promise.resolve();

  /** WebDriver has one current window, so commands are serialised. */
  function inWindow<T>(handle: string, method: string, path: string, body?: object): Promise<T> {
    const result = last.then(async () => {
      if (current !== handle) await send("POST", `${session}/window`, { handle });
      current = handle;
      return send<T>(method, session + path, body);
    });
    last = result.catch(() => {});
    return result;
  }

  return {
    async open(url) {
      const { handle } = await inWindow<{ handle: string }>(blank, "POST", "/window/new", { type: "tab" });
      const tab: Tab = {
        goto: (url) => inWindow(handle, "POST", "/url", { url }),
        reload: () => inWindow(handle, "POST", "/refresh", {}),
        close: async () => void (await inWindow(handle, "DELETE", "/window")),
        async evaluate(expression) {
          const script = `Promise.resolve().then(() => (${expression})).then(
            (value) => arguments[0]({ value }), (error) => arguments[0]({ failure: String(error) }))`;
          type Result = { value?: unknown; failure?: string };
          const { value, failure } = await inWindow<Result>(handle, "POST", "/execute/async", { script, args: [] });
          if (failure !== undefined) throw new Error(failure);
          return value;
        },
      };
      await tab.goto(url);
      return tab;
    },
    async close() {
      await send("DELETE", session).catch(() => {});
      process.off("exit", kill);
      kill();
      await exited;
    },
  };
}
