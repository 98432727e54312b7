/** The engine of a site, in the worker that leads. Everything that it holds is the site's, so no call needs a grant. */
import type { AccessControl } from "../../engine/calls/contract.ts";
import { createEngine } from "../../engine/engine.ts";
import { systemClock } from "../../engine/platform/clock.ts";
import { openDatabase } from "../../engine/platform/database.ts";
import { createIdle } from "../../engine/platform/idle.ts";
import { createListeners } from "../../engine/platform/listeners.ts";
import { createVerifierPool, type VerifierPage } from "../../engine/store/verifiers/pool.ts";
import { textOfPiece } from "../../shared/direct-channel.ts";
import { once } from "../../shared/once.ts";
import { randomId } from "../../shared/random-id.ts";
import type { Server } from "../messages.ts";
import { fenced, type Term } from "../tabs/fence.ts";
import { createPlatform, platformForStore } from "./platform.ts";
import { createChecker, scriptCheck, wasmCheck } from "./signatures.ts";
import { ACTIVE_ACCOUNTS, PUBLIC, type SignerReply, type Tab } from "./tab.ts";

/** Unsent writes wait for a pause in a visit's first calls, but not for ever. */
const RESUME_PAUSE_MS = 300;
const RESUME_LATEST_MS = 3000;
/** A piece this long crosses as a buffer that changes hands. */
const FEWEST_MOVED_BYTES = 4096;

/** One name for every origin, so that a site's records do not depend on its address. */
const VIEWER = { site: "self", seesPersonal: true };

const OPEN_ACCESS: AccessControl = {
  state: async () => "allowed",
  permit: async () => true,
  viewer: async () => VIEWER,
  onChange: () => () => {},
};

/** The verifiers run in the tab that called last, which is likely the one with the flood of events. */
function verifiersIn(latest: () => Tab | undefined, onOpen: () => void): VerifierPage {
  let stop: (() => void) | undefined;
  return {
    async open(onGone) {
      onOpen();
      const tab = latest();
      tab?.post({ type: "verifiers", wanted: true });
      tab?.signal.addEventListener("abort", onGone);
      stop = (): void => {
        tab?.signal.removeEventListener("abort", onGone);
        tab?.post({ type: "verifiers", wanted: false });
      };
    },
    close: async () => stop?.(),
  };
}

export function startEngine(term: Term): Server {
  const tabs = new Map<string, Tab>();
  const idle = createIdle(systemClock);
  let latest: Tab | undefined;
  let budget = Infinity;

  const verifierPage = verifiersIn(
    () => latest,
    () => speedUp(),
  );
  const platform = createPlatform(fenced(openDatabase, term), createVerifierPool(verifierPage, systemClock));
  const { signatures, speedUp } = createChecker(scriptCheck, wasmCheck, platform.setting("has checker", false));
  const active = platform.setting<string[]>(ACTIVE_ACCOUNTS, []);
  const accounts = once(async () => {
    const { createAccounts } = await import("./accounts.ts");
    return createAccounts({ platform, signatures, store }, tabs);
  });
  const { store, serve } = createEngine({
    platform: platformForStore(platform, () => budget),
    signatures,
    access: OPEN_ACCESS,
    // Only unsent broadcasts are protected, and most sites have none.
    beforeRemoving: async () => (await active.get()).includes(PUBLIC) && (await accounts()).servicesFor(undefined),
    async services(visitor) {
      // Taken now, since the tab may leave while the code loads.
      const tab = visitor && tabs.get(visitor.page);
      return (await accounts()).servicesFor(tab);
    },
  });

  // A failure is met again, and reported, by the first call.
  store.open().catch(() => {});
  idle
    .wait(RESUME_PAUSE_MS, RESUME_LATEST_MS)
    .then(async () => {
      if ((await active.get()).length > 0) await (await accounts()).resume();
    })
    .catch(console.error);

  return (hello, post) => {
    const session = randomId();
    const life = new AbortController();
    const replies = createListeners<[SignerReply]>();
    const tab: Tab = { hello, knownKey: undefined, post, onReply: replies.add, signal: life.signal };
    let onPiece: ((piece: string) => void) | undefined;

    function start(): void {
      tabs.set(hello.page, tab);
      serve(
        {
          post: (piece) => post(piece.length < FEWEST_MOVED_BYTES ? textOfPiece(piece) : piece.slice().buffer),
          listen(listener, onClose) {
            onPiece = listener;
            life.signal.addEventListener("abort", onClose);
          },
        },
        { page: hello.page, site: { origin: location.origin } },
      );
    }

    budget = hello.budget;
    post({ type: "ready", session });
    return {
      receive(message) {
        if (typeof message === "string") {
          idle.markBusy();
          latest = tab;
          onPiece?.(message);
        } else if (message.type !== "start") {
          if (onPiece) replies.emit(message);
        } else if (message.session === session) {
          tab.knownKey = message.pubkey;
          start();
        }
      },
      close() {
        if (tabs.get(hello.page) === tab) tabs.delete(hello.page);
        life.abort();
      },
    };
  };
}
