/** The engine of a site. Everything that it holds is the site's own, so no call needs a grant. */
import type { AccessControl, Visitor } from "../../engine/calls/contract.ts";
import { json, type Route } from "../../engine/calls/route.ts";
import { createEngine } from "../../engine/engine.ts";
import { createIdle } from "../../engine/platform/idle.ts";
import { createListeners } from "../../engine/platform/listeners.ts";
import type { Signatures } from "../../engine/protocol/signature.ts";
import { textOfPiece } from "../../shared/direct-channel.ts";
import { once } from "../../shared/once.ts";
import { randomId } from "../../shared/random-id.ts";
import {
  hasKey,
  PUBLIC,
  UNKNOWN,
  type AccountCalls,
  type FromChannel,
  type SelectChannel,
  type Server,
  type ToChannel,
} from "../messages.ts";
import type { Accounts } from "./accounts.ts";
import { createOwnership, viewerOf } from "./ownership.ts";
import { platformForStore, type SitePlatform } from "./platform.ts";
import { ACTIVE_ACCOUNTS, type SignerReply, type Tab } from "./tab.ts";

export interface Site {
  platform: SitePlatform;
  signatures: Signatures;
  /** It names the site's own namespace. */
  origin: string;
  /** Whether a relay list or an invitation may name a relay on this machine. */
  allowsLoopback: boolean;
}

export interface SiteEngine {
  serve: Server;
  accounts(): Promise<Accounts>;
}

/** Unsent writes wait for a pause in a visit's first calls, but not for ever. */
const RESUME_PAUSE_MS = 300;
const RESUME_LATEST_MS = 3000;
/** A piece this long crosses as a buffer that is transferred and not copied. */
const FEWEST_MOVED_BYTES = 4096;

export function createSiteEngine({ platform, signatures, origin, allowsLoopback }: Site): SiteEngine {
  const tabs = new Set<Tab>();
  /** It outlasts the channel, so that a call which is still under way stays in its account. */
  const tabOf = new WeakMap<Visitor, Tab>();
  const idle = createIdle(platform.clock);
  const active = platform.setting<string[]>(ACTIVE_ACCOUNTS, []);
  let budget = Infinity;

  const accounts = once(async () => {
    const { createAccounts } = await import("./accounts.ts");
    return createAccounts(
      { platform, signatures, store, addresses: { trustsSite: true, allowsLoopback } },
      tabs,
      ownership,
    );
  });
  const access: AccessControl = {
    state: async () => "allowed",
    permit: async () => true,
    async viewer(visitor) {
      const { ready, account } = tabOf.get(visitor)!;
      await ready;
      return viewerOf(account);
    },
    onChange: () => () => {},
  };
  const accountRoute =
    (name: keyof AccountCalls): Route =>
    (args) => ({
      async run(visitor) {
        const call = (await accounts()).calls[name] as (tab: Tab, ...args: unknown[]) => Promise<void>;
        return json(call(tabOf.get(visitor)!, ...args));
      },
    });
  const routes: Record<keyof AccountCalls, Route> = {
    beginAdoption: accountRoute("beginAdoption"),
    finishAdoption: accountRoute("finishAdoption"),
    prepareLogout: accountRoute("prepareLogout"),
    logout: accountRoute("logout"),
  };
  const { store, serve } = createEngine({
    platform: platformForStore(platform, () => budget),
    signatures,
    access,
    routes,
    // Only unsent broadcasts are protected from `remove`, and most sites have none.
    beforeRemoving: async () => (await active.get()).length > 0 && (await accounts()).servicesFor(undefined),
    services: async (visitor) => (await accounts()).servicesFor(visitor && tabOf.get(visitor)),
  });
  const ownership = createOwnership(platform, store);

  // A failure is met again, and reported, by the first call.
  store.open().catch(() => {});
  idle
    .wait(RESUME_PAUSE_MS, RESUME_LATEST_MS)
    .then(async () => {
      if ((await active.get()).length > 0) await (await accounts()).resume();
    })
    .catch(console.error);

  const servePage: Server = (hello, post) => {
    const session = randomId();
    const channels = new Map<string, (message: ToChannel) => void>();
    let hasStarted = false;
    let receiving: string | undefined;
    let sending: string | undefined;

    function openChannel({ id, account, previous }: SelectChannel): (message: ToChannel) => void {
      const life = new AbortController();
      const replies = createListeners<[SignerReply]>();
      const visitor = { page: id, site: { origin } };
      let onPiece: (piece: string) => void;

      function postHere(message: FromChannel): void {
        if (sending !== id) post({ type: "channel", id: (sending = id) });
        post(message);
      }

      // On a full disk these fail, and reads must go on.
      const ready = Promise.allSettled([
        ownership.remember(account),
        previous === UNKNOWN && ownership.transfer(UNKNOWN, account),
        hasKey(previous ?? "") && ownership.transfer(PUBLIC, previous!),
      ]);
      const tab: Tab = { hello, account, ready, post: postHere, onReply: replies.add, signal: life.signal };
      tabs.add(tab);
      tabOf.set(visitor, tab);
      serve(
        {
          post: (piece) => postHere(piece.length < FEWEST_MOVED_BYTES ? textOfPiece(piece) : piece.slice().buffer),
          listen(listener, onClose) {
            onPiece = listener;
            life.signal.addEventListener("abort", onClose);
          },
        },
        visitor,
      );
      return (message) => {
        if (typeof message === "string") {
          idle.markBusy();
          onPiece(message);
        } else if (message.type !== "close") replies.emit(message);
        else {
          channels.delete(id);
          tabs.delete(tab);
          life.abort();
        }
      };
    }

    budget = hello.budget;
    post({ type: "ready", session });
    return {
      receive(message) {
        if (typeof message !== "string" && message.type === "start") hasStarted ||= message.session === session;
        else if (!hasStarted) return;
        else if (typeof message === "string" || message.type !== "channel") channels.get(receiving!)?.(message);
        else if (!channels.has((receiving = message.id))) channels.set(receiving, openChannel(message));
      },
      close: () => channels.forEach((receive) => receive({ type: "close" })),
    };
  };

  return { serve: servePage, accounts };
}
