/** Opens Larder in a browser. It starts the worker and the download of the page's script side by side. */
import { namespaceTargets as targets } from "../../inpage/namespace-target.ts";
import type { WriteStatus } from "../../shared/api.ts";
import type { Larder } from "../api.ts";
import type { Files } from "../messages.ts";
import { createDeferredLarder, NETWORK_CALLS, STORE_CALLS, type DeferredSetup } from "./deferred.ts";
import { askForStore, findExtension } from "./extension.ts";
import { createExtensionOnlyLarder } from "./extension-only.ts";
import { createFacade } from "./facade.ts";
import { cannotRun } from "./files.ts";
import { loadScript } from "./load-script.ts";
import { parseOptions, type LarderOptions, type Signer } from "./options.ts";
import { hasSharedStoreOwner } from "./site-notes.ts";
import { openWorkerLine } from "./worker-line.ts";

const injectedSigner = (): Signer | undefined => (globalThis as { nostr?: Signer }).nostr;

/** `inlineFiles` gives the scripts at `blob:` addresses, for when their files are not served. */
export function openInBrowser(options?: LarderOptions, inlineFiles?: () => Promise<Files>): Larder<WriteStatus> {
  const settings = parseOptions(options);
  const { relays, guest, persist, assets } = settings;
  // This is what `{ signer: window.nostr, relays }` looks like if it runs before an extension has injected its signer.
  const isSignerGuessed =
    relays.length > 0 && !guest && "signer" in options! && options.signer === undefined && !injectedSigner();
  if (isSignerGuessed) settings.signer = injectedSigner;
  if (persist) void globalThis.navigator?.storage?.persist?.().catch(() => {});

  const hasWorker = typeof Worker === "function";
  const line = openWorkerLine(settings, inlineFiles);
  const extension = findExtension();
  const access = extension?.access().catch(() => "blocked");
  const setup: DeferredSetup = {
    async load() {
      const { createLarder } = await loadScript(assets, inlineFiles);
      const surroundings = { openLine: line.listen, targets, createFacade, extension, access, isSignerGuessed };
      return () => createLarder(settings, surroundings);
    },
    // A page that uses the extension's store starts the worker only for a call that runs there.
    onWait(name) {
      const runsInSite = STORE_CALLS.includes(name)
        ? NETWORK_CALLS.includes(name) && relays.length > 0
        : settings.signer || guest;
      if (hasWorker && runsInSite) line.connect();
    },
    abandon: line.close,
  };
  const db = createDeferredLarder({
    ...setup,
    async load() {
      if (!hasWorker) throw cannotRun(`it has no Worker. In Node, import "nostr-larder/node"`);
      if (access) void access.then((answer) => answer === "allowed" || line.connect());
      else line.connect();
      try {
        return await setup.load();
      } catch (error) {
        const needsOwnEngine = settings.signer || guest || relays.length > 0 || (await access) !== "allowed";
        // Once an account has the extension's store, only the script can tell who else may use it.
        if (needsOwnEngine || (await hasSharedStoreOwner())) throw error;
        return () => createExtensionOnlyLarder(extension!, setup);
      }
    },
  });
  const whichStore = hasWorker ? db.whichStore : async () => "own" as const;
  return { ...db, whichStore, requestAccess: () => askForStore(extension) };
}
