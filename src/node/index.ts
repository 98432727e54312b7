/** Larder for scripts, bots and unit tests: the same engine in this process, with everything in memory. */
import type { OpenLarder } from "../embedded/api.ts";
import { createFacade } from "../embedded/page/facade.ts";
import { createLarder } from "../embedded/page/larder.ts";
import { parseOptions } from "../embedded/page/options.ts";
import { namespaceTargets } from "../inpage/namespace-target.ts";
import { createProcessEngine } from "./process-engine.ts";

export type * from "../embedded/api.ts";
export type { LarderOptions, Signer, SignerSource } from "../embedded/page/options.ts";

/**
 * Each call gives a new, empty device. Its `close()` waits for unsent writes, rejects with `UnsentWrites` if no relay
 * takes them, and in either case leaves nothing that keeps the process running.
 */
export const openLarder = ((options) => {
  const settings = parseOptions(options);
  const engine = createProcessEngine(settings);
  const db = createLarder(settings, {
    openLine: engine.openLine,
    targets: namespaceTargets,
    createFacade,
    beforeClose: engine.flush,
  });
  const { close } = db;
  let closing: Promise<void> | undefined;
  return Object.assign(db, { close: () => (closing ??= close().finally(engine.stop)) });
}) as OpenLarder;
