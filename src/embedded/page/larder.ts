/** Puts together the `db` that `openLarder` returns, in a browser and in Node. */
import { isPersonal, PERSONAL_KINDS } from "../../engine/protocol/personal.ts";
import { providerOn } from "../../inpage/create-provider.ts";
import type { Targets } from "../../inpage/namespace-target.ts";
import { createStoreCalls } from "../../inpage/store-calls.ts";
import type { EventStoreApi, NostrDB, SyncApi } from "../../shared/api.ts";
import { SYNC_FEATURES } from "../../shared/sync-methods.ts";
import type { AccountEvents, Larder } from "../api.ts";
import { hasKey, PUBLIC, type SignerRequest } from "../messages.ts";
import { createAccountState } from "./account-state.ts";
import { createChannels, type OpenLine } from "./channels.ts";
import type { Calls, createFacade } from "./facade.ts";
import type { Settings } from "./options.ts";
import { createStoreChoice } from "./store-choice.ts";

export interface Surroundings {
  openLine: OpenLine;
  /** An app's bundle has these two already, so the page's script is given them and holds no second copy. */
  targets: Targets;
  createFacade: typeof createFacade;
  extension?: NostrDB | undefined;
  /** The extension's answer to `access()`. It never rejects. */
  access?: Promise<string> | undefined;
  /** The signer in the settings is a guess. If it does not appear, the `db` works as one without a signer. */
  isSignerGuessed?: boolean;
  /** Runs during `close`, after the last write and while the signer still answers. */
  beforeClose?(): Promise<void>;
}

const RELAY_CALLS = ["getRelays", "addRelay", "removeRelay"];
/** The site's engine provides these also for the extension's store. */
const NETWORK_FEATURES = ["listen", "routing", "strict", "auth"];

/** Whether an event, a filter or an options object concerns what belongs to one account. */
function isPersonalArgument(argument: unknown): boolean {
  const { kind, tags, kinds, unpublished, auth, "#h": groups } = Object(argument);
  if (Array.isArray(tags) && tags.every(Array.isArray)) return isPersonal({ kind, tags });
  return Boolean(unpublished || auth || groups) || (Array.isArray(kinds) && kinds.some((k) => PERSONAL_KINDS.has(k)));
}

export function createLarder(settings: Settings, surroundings: Surroundings): Larder {
  const { openLine, targets, extension, access, isSignerGuessed, beforeClose } = surroundings;
  const { signer, guest: isGuest = false, relays } = settings;
  const channels = createChannels(openLine);
  /** The extension syncs under its own key, so only for an app that has never named a signer or asked for a guest. */
  let syncHost = signer || isGuest ? undefined : extension;
  /** By store, for the current account. */
  let withLogIn = new WeakMap<EventStoreApi, Calls>();

  const state = createAccountState({
    channels,
    signer,
    isGuest,
    isOptional: isGuest || Boolean(isSignerGuessed),
    wipeShared: (account, step) => choice.wipe(account, step),
    onSwitch(previous, isChosen) {
      choice.switchedFrom(previous);
      syncHost = isSignerGuessed && !isChosen && state.account() === PUBLIC ? extension : undefined;
      withLogIn = new WeakMap();
      facade.reroute();
    },
  });
  const facade = surroundings.createFacade(state.track);
  const own = providerOn(state.link, targets);
  /** A shared namespace has its own key, so it asks no signer and always runs in the site's engine. */
  const providers = {
    plain: providerOn(state.checkedLink, targets),
    private: providerOn(state.privateLink, targets),
    shared: own,
  };
  const choice = createStoreChoice({
    extension,
    access,
    own,
    account: state.account,
    usesOwnRelays: () => relays.length > 0 || !syncHost,
    startOwn: channels.start,
  });

  /** A store whose network calls log in at relays as the current account, or not at all if there is none. */
  function loggingIn(store: EventStoreApi): Calls {
    const pubkey = state.account();
    const auth = hasKey(pubkey) && {
      getPublicKey: () => pubkey,
      signEvent: (template: unknown) => state.ask({ method: "signEvent", template } as SignerRequest),
    };
    const calls = Object.entries(store as unknown as Calls).map(([name, call]) => [
      name,
      (first: unknown, options: unknown) => call(first, { ...(options as object), auth }),
    ]);
    if (!withLogIn.has(store)) withLogIn.set(store, Object.fromEntries(calls));
    return withLogIn.get(store)!;
  }

  const storeCalls = facade.over(createStoreCalls(state.link), {
    target: (_, [, options]) => (Object(options).auth === true ? loggingIn(choice.current()) : choice.current()),
    ready(name, args) {
      const admitted = state.admit(name, () => args.flat().some(isPersonalArgument));
      return admitted?.then(choice.ready) ?? choice.ready();
    },
  });

  /** `open` finds the same namespace in any provider. */
  function syncCalls(open: (provider: NostrDB) => SyncApi, kind: keyof typeof providers): SyncApi & AccountEvents {
    const plain = open(own);
    const checked = open(providers[kind]);
    let hosted: SyncApi | undefined;
    const isSiteRelayCall = (name: string): boolean =>
      kind !== "shared" && RELAY_CALLS.includes(name) && (relays.length > 0 || !syncHost);
    const calls = facade.over(plain, {
      target(name) {
        if (kind === "shared" || isSiteRelayCall(name)) return plain;
        // An older extension would ignore the options, and store private data in the plain namespace.
        if (!syncHost || (kind === "private" && !("join" in syncHost))) return checked;
        return name in (hosted ??= open(syncHost)) ? hosted : checked;
      },
      ready: (name) => (isSiteRelayCall(name) ? state.admit(name, () => false) : undefined),
    });
    return Object.assign(calls, { onAccountChange: state.onAccountChange });
  }

  const namespaces = new WeakMap<object, SyncApi & AccountEvents>();
  const opening =
    (name: string) =>
    (...args: unknown[]): SyncApi & AccountEvents => {
      const open = (provider: NostrDB): SyncApi => (provider as unknown as Calls)[name]!(...args) as SyncApi;
      const { secret, private: isPrivate } = Object(args[1]);
      const kind = name === "join" || secret !== undefined ? "shared" : isPrivate ? "private" : "plain";
      const plain = open(own);
      if (!namespaces.has(plain)) namespaces.set(plain, syncCalls(open, kind));
      return namespaces.get(plain)!;
    };

  async function supports(): Promise<string[]> {
    const all = await storeCalls.supports();
    if (!extension) return all;
    const [ours, theirs] = await Promise.all([own.supports(), extension.supports()]);
    const isOurs = (feature: string): boolean =>
      SYNC_FEATURES.includes(feature) ? !syncHost : choice.current() === own || NETWORK_FEATURES.includes(feature);
    return ours.filter((feature) => isOurs(feature) || theirs.includes(feature));
  }

  return {
    ...syncCalls((provider) => provider, "plain"),
    ...storeCalls,
    namespace: opening("namespace"),
    join: opening("join"),
    supports,
    setSigner: state.setSigner,
    logout: state.logout,
    async whichStore() {
      await state.admit("whichStore", () => false);
      await choice.ready();
      return choice.current() === own ? "own" : "shared";
    },
    async close() {
      await Promise.all([facade.close(), state.settled(), choice.ready()]);
      state.close();
      await Promise.resolve(beforeClose?.()).finally(channels.close);
    },
  } as unknown as Larder;
}
