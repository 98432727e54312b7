/** Opens Larder in a browser. */
import type { WriteStatus } from "../../shared/api.ts";
import type { Larder } from "../api.ts";
import type { Files } from "../messages.ts";
import { createLarder } from "./larder.ts";
import { parseOptions, type LarderOptions, type Signer } from "./options.ts";
import { findExtension } from "./shared-store.ts";
import { openWorkerLine } from "./worker-line.ts";

const injectedSigner = (): Signer | undefined => (globalThis as { nostr?: Signer }).nostr;

/** `inlineFiles` gives the worker's code at `blob:` addresses, for when its files are not served. */
export function openInBrowser(options?: LarderOptions, inlineFiles?: () => Promise<Files>): Larder<WriteStatus> {
  const settings = parseOptions(options);
  const { relays, guest, persist } = settings;
  // This is what `{ signer: window.nostr, relays }` looks like if it runs before an extension has injected its signer.
  const isSignerGuessed =
    relays.length > 0 && !guest && "signer" in options! && options.signer === undefined && !injectedSigner();
  if (isSignerGuessed) settings.signer = injectedSigner;
  if (persist) void globalThis.navigator?.storage?.persist?.().catch(() => {});
  return createLarder(settings, {
    openLine: (listener) => openWorkerLine(settings, listener, inlineFiles),
    extension: findExtension(),
    isSignerGuessed,
  });
}
