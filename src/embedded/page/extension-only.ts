/**
 * The `db` of a page whose script did not load, but which needs nothing but the extension. In release 1.1.0 such a page
 * worked without any of Larder's files. Calls that the extension cannot answer reject with the reason for the failure.
 */
import { namespaceTargets } from "../../inpage/namespace-target.ts";
import type { NamespaceOptions, NostrDB } from "../../shared/api.ts";
import type { Larder } from "../api.ts";
import { createDeferredLarder } from "./deferred.ts";
import { createFacade } from "./facade.ts";

export function createExtensionOnlyLarder(extension: NostrDB, failure: Error): Larder {
  const failing = createDeferredLarder({ load: () => Promise.reject(failure), onWait() {}, abandon() {} });
  const facade = createFacade(() => {});
  const over = (calls: object): object => facade.over(calls, { target: () => calls });
  return {
    ...failing,
    ...over(extension),
    // An older extension would ignore the options, and store private data in the plain namespace.
    namespace: (name: string, options: NamespaceOptions) => ({
      ...failing.namespace(name, options),
      ...(typeof namespaceTargets.namespace(name, options) !== "object" && over(extension.namespace(name))),
    }),
    join: failing.join,
    whichStore: async () => "shared",
    close: async () => void (await facade.close()),
  } as unknown as Larder;
}
