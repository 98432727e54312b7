import type { Browser } from "webextension-polyfill";

/** Both browsers' `chrome` APIs return promises, so the worker does not need to load webextension-polyfill. */
export const browser = (globalThis as unknown as { chrome: Browser }).chrome;
