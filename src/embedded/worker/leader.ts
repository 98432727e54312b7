/** Starts the site's engine in the worker that leads, with the browser's storage, sockets and threads. */
import { systemClock } from "../../engine/platform/clock.ts";
import type { OpenDatabase } from "../../engine/platform/contract.ts";
import { openDatabase } from "../../engine/platform/database.ts";
import { createYield } from "../../engine/platform/time-slice.ts";
import { createVerifierPool, type VerifierPage } from "../../engine/store/verifiers/pool.ts";
import { LarderError } from "../../shared/errors.ts";
import { isLoopback } from "../../shared/relay-url.ts";
import type { Server, ToPage } from "../messages.ts";
import { fenced, type Term } from "../tabs/fencing.ts";
import { createPlatform } from "./platform.ts";
import { createChecker, scriptCheck, wasmCheck } from "./signatures.ts";
import { createSiteEngine } from "./site-engine.ts";

interface Page {
  post(message: ToPage): void;
  /** Aborts when the page closes, crashes or goes to sleep. */
  signal: AbortSignal;
}

/** The verifiers run in the page that called last, which is likely the one with the flood of events. */
function verifiersIn(latest: () => Page | undefined, onOpen: () => void): VerifierPage {
  let stop: (() => void) | undefined;
  return {
    async open(onGone) {
      onOpen();
      const page = latest();
      page?.post({ type: "verifiers", wanted: true });
      page?.signal.addEventListener("abort", onGone);
      stop = (): void => {
        page?.signal.removeEventListener("abort", onGone);
        page?.post({ type: "verifiers", wanted: false });
      };
    },
    close: async () => stop?.(),
  };
}

/** Trying again does not help where the browser's settings deny the site its storage, so the error says what does. */
const openUnlessBlocked: OpenDatabase = (...args) =>
  openDatabase(...args).catch((error: Error) => {
    const isDenied = ["SecurityError", "InvalidStateError"].includes(error.name) || /denied/i.test(error.message);
    if (!isDenied && globalThis.indexedDB) throw error;
    throw new LarderError(
      "StorageFailed",
      "The browser blocks this site's storage. Allow cookies and site data for the site, then reload the page.",
    );
  });

export function startEngine(term: Term): Server {
  let latest: Page | undefined;
  const verifierPage = verifiersIn(
    () => latest,
    () => speedUp(),
  );
  const platform = createPlatform({
    openDatabase: fenced(openUnlessBlocked, term),
    databasePrefix: "",
    verifiers: createVerifierPool(verifierPage, systemClock),
    openSocket: (url) => new WebSocket(url),
    yieldTask: createYield(),
  });
  const { signatures, speedUp } = createChecker(scriptCheck, wasmCheck, platform.setting("has checker", false));
  const { origin } = location;
  const { serve } = createSiteEngine({ platform, signatures, origin, allowsLoopback: isLoopback(origin) });

  return (hello, post) => {
    const life = new AbortController();
    const page = { post, signal: life.signal };
    const session = serve(hello, post);
    return {
      receive(message) {
        if (typeof message === "string") latest = page;
        session.receive(message);
      },
      close() {
        life.abort();
        session.close();
      },
    };
  };
}
