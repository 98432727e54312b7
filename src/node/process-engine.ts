/** The site engine, running in the same thread as the app that calls it. */
import { readFile } from "node:fs/promises";
import { setImmediate } from "node:timers/promises";
import { deleteDB } from "idb";
import type { Session, ToPage } from "../embedded/messages.ts";
import type { OpenLine } from "../embedded/page/channels.ts";
import type { Settings } from "../embedded/page/options.ts";
import { stoppable } from "../embedded/worker/account-platform.ts";
import { createPlatform } from "../embedded/worker/platform.ts";
import { createChecker, scriptCheck } from "../embedded/worker/signatures.ts";
import { createSiteEngine } from "../embedded/worker/site-engine.ts";
import type { OpenDatabase } from "../engine/platform/contract.ts";
import { openDatabase } from "../engine/platform/database.ts";
import { createSignatures } from "../engine/protocol/signature.ts";
import { randomId } from "../shared/random-id.ts";
import { isLoopback } from "../shared/relay-url.ts";
import { flushQueues } from "./flush.ts";
import { openSocket } from "./socket.ts";

/** The build gives the path of the signature check's WebAssembly. Without the file, signatures are checked in JavaScript. */
declare const WASM_PATH: string;

/** Its namespace is "node_localhost". A script names a site's namespace with `db.namespace`. */
const ORIGIN = "node://localhost";

const wasmCheck = createSignatures(async () => readFile(new URL(WASM_PATH, import.meta.url)));

export interface ProcessEngine {
  openLine: OpenLine;
  /** Rejects with `UnsentWrites` if the relays do not take what is queued. */
  flush(): Promise<void>;
  /** Ends every timer and socket, and frees the databases. */
  stop(): Promise<void>;
}

export function createProcessEngine({ relays, budget }: Settings): ProcessEngine {
  const life = new AbortController();
  const databasePrefix = `${randomId()}/`;
  const openOwn: OpenDatabase = (name, ...rest) => openDatabase(databasePrefix + name, ...rest);
  const platform = createPlatform(
    { openDatabase: openOwn, databasePrefix, verifiers: () => undefined, openSocket, yieldTask: () => setImmediate() },
    (base) => stoppable(base, life.signal),
  );
  const { signatures } = createChecker(scriptCheck, wasmCheck, platform.session("has checker", false));
  const allowsLoopback = relays.some(isLoopback);
  const { serve, accounts } = createSiteEngine({ platform, signatures, origin: ORIGIN, allowsLoopback });

  return {
    openLine({ message }) {
      let session: Session | undefined;
      // Each side finishes its step before the other runs, as across a worker's port.
      const post = (data: ToPage): void => queueMicrotask(() => message(data));
      return {
        connect: () => void (session ??= serve({ type: "hello", lock: "", files: {}, relays, budget }, post)),
        post: (data) => queueMicrotask(() => session?.receive(data)),
        close: () => session?.close(),
      };
    },
    flush: async () => flushQueues((await accounts()).running().map(({ publishQueue }) => publishQueue)),
    async stop() {
      (await accounts()).stop();
      life.abort();
      for (const { name = "" } of await indexedDB.databases())
        if (name.startsWith(databasePrefix)) await deleteDB(name);
    },
  };
}
