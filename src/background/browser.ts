import type { Browser } from "webextension-polyfill";

/** Both browsers answer with promises, so the polyfill's weight stays out of the worker's start. */
export const browser = (globalThis as unknown as { chrome: Browser }).chrome;
