/**
 * The `db` of a page whose script did not load, but which needs nothing but the extension. In release 1.1.0 such a page
 * worked without any of Larder's files. A call that the extension cannot safely answer tries to load the script again,
 * and once that has worked, every call goes through the script.
 */
import { namespaceTargets } from "../../inpage/namespace-target.ts";
import type { NamespaceOptions, NostrDB } from "../../shared/api.ts";
import type { Larder } from "../api.ts";
import { ACCOUNT_CALLS, createDeferredLarder, NETWORK_CALLS, type DeferredSetup } from "./deferred.ts";
import { standIns } from "./extension.ts";
import { createFacade } from "./facade.ts";
import { readNote, SHARED_STORE_OWNER } from "./site-notes.ts";

export function createExtensionOnlyLarder(extension: NostrDB, setup: DeferredSetup): Larder {
  /** Also true while a change of account waits for the script, so that no later write overtakes it. */
  let usesScript = false;
  const full = createDeferredLarder({
    ...setup,
    load: () =>
      setup.load().then(
        (make) => ((usesScript = true), make),
        (error: Error) => ((usesScript = false), Promise.reject(error)),
      ),
    onWait(name) {
      usesScript ||= ACCOUNT_CALLS.includes(name);
      setup.onWait(name);
    },
  });
  const facade = createFacade(() => {});
  full.onAccountChange(facade.reroute);

  /** An older extension would ignore network options, and only the script knows who may use a store that has an owner. */
  const needsScript = (name: string, [, options]: unknown[]): unknown =>
    usesScript || readNote(SHARED_STORE_OWNER) || (NETWORK_CALLS.includes(name) && Object.keys(Object(options)).length);
  const over = (direct: object, loaded: object): object => ({
    ...loaded,
    ...facade.over(direct, { target: (name, args) => (needsScript(name, args) ? loaded : direct) }),
  });
  return {
    ...over({ ...standIns, ...extension, whichStore: async () => "shared" }, full),
    // An older extension would ignore the options, and store private data in the plain namespace.
    namespace: (name: string, options: NamespaceOptions) =>
      over(
        typeof namespaceTargets.namespace(name, options) === "object" ? {} : extension.namespace(name),
        full.namespace(name, options),
      ),
    join: full.join,
    close: () => facade.close().then(full.close),
  } as unknown as Larder;
}
