/** Sets `window.nostrdb` for apps that know only that name, unless an extension or another script has. */
import { openLarder } from "./inline.ts";

// For its declaration of `window.nostrdb`.
export type { NostrDB } from "../client/index.ts";

// An element with the id "nostrdb" shows through the prototype, and is no provider.
if (typeof window !== "undefined" && !(Object.hasOwn(window, "nostrdb") && window.nostrdb)) {
  const value = openLarder();
  Reflect.defineProperty(window, "nostrdb", { value, writable: true, configurable: true, enumerable: true });
}
