/** Which account a `db` is in, and the ways in which that changes: `setSigner`, `logout`, and a signer's new key. */
import type { Link } from "../../inpage/link.ts";
import { LarderError } from "../../shared/errors.ts";
import type { Method } from "../../shared/messages.ts";
import type { Account, Larder, LogoutOptions, SetSignerOptions } from "../api.ts";
import { GUEST, hasKey, PUBLIC, UNKNOWN, type AccountCalls, type SignerRequest } from "../messages.ts";
import { createAccountLinks, WRITES, type Guard } from "./account-link.ts";
import type { Channel, Channels } from "./channels.ts";
import { closedError } from "./closed.ts";
import { createLogin, type Login } from "./login.ts";
import { checkOptions, checkSigner, type SignerSource } from "./options.ts";
import { HAS_ACCOUNT_DATA, readNote, writeNote } from "./site-notes.ts";
import { within } from "./timing.ts";

export interface AccountState extends Pick<Larder, "setSigner" | "logout" | "onAccountChange"> {
  /** For sync. It checks the signer's key before each call. */
  checkedLink: Link;
  /** The same for private namespaces, except that an unbroken run of writes is checked only at its start. */
  privateLink: Link;
  /** For calls that need no key, and for those that `admit` has let through. */
  link: Link;
  /** A public key, `GUEST`, `PUBLIC` or `UNKNOWN`. */
  account(): string;
  /**
   * Holds back a call of the event store until it is clear whose call it is. That asks for the key only if the call
   * is personal or some account has data of its own, so that reading a feed opens no prompt. Undefined means go ahead.
   */
  admit(name: string, isPersonal: () => boolean): Promise<unknown> | undefined;
  track(write: Promise<unknown>): void;
  /** Asks the current account's signer, through the prompt queue. */
  ask(request: SignerRequest): Promise<unknown>;
  /** Resolves when the writes and switches made so far have ended, and the reads have reached the engine. */
  settled(): Promise<unknown>;
  /** Ends the streams that the provider keeps for itself. Later switches reject. */
  close(): void;
}

export interface AccountSetup {
  channels: Channels;
  signer: SignerSource | undefined;
  isGuest: boolean;
  /** The app can do without this signer. */
  isOptional: boolean;
  /** Runs at every switch, also when the first key becomes known, and before the app hears of it. */
  onSwitch(previous: string, isChosen: boolean): void;
  /** Checks or erases what the account has in the extension's store. */
  wipeShared(account: string, step: "check" | "erase"): Promise<void>;
}

/** How long a switch waits for earlier writes. If it moves or erases their data, it needs them to have ended. */
const DRAIN_MS = { plain: 1000, complete: 10_000 };
/** A feed is shown after this long, though the signer has not told its key. Open streams catch up when it does. */
const KEY_WAIT_MS = 1000;
/** The key is checked again after a call that took this long, since the user may have switched meanwhile. */
const RECHECK_AFTER_MS = 50;
const PROMPT_MS = 250;

export const unsentWrites = (): Error =>
  new LarderError("UnsentWrites", "Some writes have not reached a relay. Wait for them, or pass force: true.");

export function createAccountState(setup: AccountSetup): AccountState {
  const { channels, signer, isGuest } = setup;
  const loggedOut = isGuest ? GUEST : PUBLIC;
  const listeners = new Set<(account: Account) => void>();
  const resets = new Set<() => void>();
  const links = createAccountLinks(() => channel);
  let login = signer && createLogin(signer);
  let channel = openChannel(login ? UNKNOWN : loggedOut);
  /** The last `setSigner` or `logout`, while it is under way. Later calls wait for it. */
  let changing: Promise<unknown> | undefined;
  let lastAdmitted: Promise<unknown> | undefined;
  /** The writes to private namespaces that follow each other without a pause, and the check before the first. */
  let run: { start: Promise<unknown> } | undefined;
  let firstKeyWait: Promise<unknown> | undefined;
  let isClosed = false;

  const command = <Name extends keyof AccountCalls>(
    on: Channel,
    name: Name,
    ...args: AccountCalls[Name]
  ): Promise<void> => on.link.call(name as Method, JSON.stringify(args));

  function openChannel(account: string, previous?: string): Channel {
    const own = login;
    return channels.open(account, previous, {
      ask: (request) => ask(own, account, request),
      loggedOut() {
        if (account === channel.account) switchTo(hasKey(account) ? undefined : login, loggedOut, true);
      },
    });
  }

  function switchTo(next: Login | undefined, account: string, isChosen: boolean): void {
    const before = channel;
    const isSame = account === before.account;
    if (isClosed || (isSame && !isChosen)) return;
    login = next;
    channel = openChannel(account, isSame || (isChosen && before.account === UNKNOWN) ? undefined : before.account);
    if (readNote(HAS_ACCOUNT_DATA) || hasKey(before.account)) writeNote(HAS_ACCOUNT_DATA, "1");
    links.switched();
    setup.onSwitch(before.account, isChosen);
    void before.close();
    // The guest follows itself only after a wipe, and then the app must drop its data too.
    if (isSame ? account !== GUEST : before.account === UNKNOWN && !isChosen) return;
    for (const reset of resets) reset();
    for (const listener of listeners) {
      try {
        listener({ pubkey: hasKey(account) ? account : null, guest: account === GUEST });
      } catch (error) {
        console.error(error);
      }
    }
  }

  /** Asks a signer for its key, and follows it if it is still the current signer. */
  async function identify(asked = login, isNeeded = false): Promise<string | undefined> {
    const key = await asked?.key(isNeeded);
    if (asked && asked === login) switchTo(asked, key ?? loggedOut, false);
    return key;
  }

  const recheck = (): Promise<unknown> | undefined => (login?.isInstant() ? identify().catch(() => {}) : undefined);

  async function ask(asked: Login | undefined, account: string, request: SignerRequest): Promise<unknown> {
    if (!asked) throw new Error("has logged out");
    if (request.method === "getPublicKey") return identify(asked);
    if (asked === login && account !== channel.account) throw new Error("has changed its key");
    const askedAt = Date.now();
    const answer = asked.ask(request);
    // The signature that follows an encryption shows the key. Only during a prompt can the user switch there and back.
    const isDoubtful = await answer.then(
      () => request.method === "encrypt" && Date.now() - askedAt > PROMPT_MS,
      () => true,
    );
    if (isDoubtful && asked.isInstant() && (await identify(asked)) !== account) throw new Error("has changed its key");
    return answer;
  }

  /** Makes sure of the key before a call. A write that was meant for the previous account is rejected. */
  async function confirm(name: string, check: () => Promise<unknown> | undefined): Promise<void> {
    if (changing) await changing;
    const { account } = channel;
    const asked = login;
    await check();
    const wasNobody = (account === UNKNOWN || account === PUBLIC) && asked === login;
    if (WRITES.has(name) && account !== channel.account && !wasNobody) {
      throw new LarderError("SigningFailed", "The account has changed, so nothing was written. Read its data first.");
    }
  }

  const guard: Guard = {
    before: (method) =>
      (lastAdmitted = confirm(method, () => {
        // Apps poll the status, which must not keep prompting.
        if (method !== "getStatus") login?.renew();
        else if (hasKey(channel.account)) return recheck();
        return identify(login, !setup.isOptional);
      })),
    after: (waitedMs) => (waitedMs > RECHECK_AFTER_MS ? recheck() : undefined),
  };

  /** These writes use no signer and return no data, so a late notice of a new key cannot mix two accounts. */
  const privateGuard: Guard = {
    ...guard,
    before(method, written) {
      if (!written) return guard.before(method);
      const start = run?.start;
      const admitted = start ? confirm(method, () => start) : guard.before(method);
      const current = (run = { start: start ?? admitted });
      const end = (): unknown => run === current && (run = undefined);
      void admitted.then(() => written.then(() => setTimeout(end)), end);
      return admitted;
    },
  };

  function admit(name: string, checkPersonal: () => boolean): Promise<unknown> | undefined {
    if (!login && !changing) return undefined;
    const isPersonal = checkPersonal();
    const mayOwn = isPersonal || ["broadcast", "addRelay", "removeRelay"].includes(name);
    const dependsOnKey = isPersonal || ![null, UNKNOWN].includes(readNote(HAS_ACCOUNT_DATA) as string);
    if (mayOwn && !readNote(HAS_ACCOUNT_DATA)) writeNote(HAS_ACCOUNT_DATA, channel.account === UNKNOWN ? UNKNOWN : "1");
    // While a log-in prompt is open, the feed goes on in the current account.
    if (changing ? !mayOwn && name !== "unpublished" : !dependsOnKey) return undefined;
    return (lastAdmitted = confirm(name, () => {
      if (isPersonal && ["load", "listen", "broadcast"].includes(name)) login?.renew();
      if (hasKey(channel.account)) return recheck();
      // Without the key, the call runs in no account, and sees nothing that belongs to one.
      const identified = (): Promise<unknown> => identify().catch(() => {});
      return mayOwn || name === "unpublished" ? identified() : (firstKeyWait ??= within(KEY_WAIT_MS, identified()));
    }));
  }

  function change(drainMs: number, work: (isDrained: boolean) => Promise<void>): Promise<void> {
    if (isClosed) return Promise.reject(closedError());
    const done = Promise.all([within(drainMs, links.writesEnded()), changing]).then(([isDrained]) =>
      work(Boolean(isDrained)),
    );
    const ended: Promise<unknown> = done.catch(() => {}).then(() => changing === ended && (changing = undefined));
    changing = ended;
    return done;
  }

  async function setSigner(source: SignerSource, options: SetSignerOptions = {}): Promise<void> {
    checkOptions("setSigner", options, ["adopt"]);
    if (typeof source !== "function") checkSigner(source, "setSigner");
    const { adopt } = options;
    await change(adopt ? DRAIN_MS.complete : DRAIN_MS.plain, async () => {
      const next = createLogin(source);
      const key = await next.key();
      if (!key) throw new LarderError("SignerNotSet", "The function that was given to setSigner returned no signer.");
      if (adopt) await command(channel, "beginAdoption", key);
      if (adopt) writeNote(HAS_ACCOUNT_DATA, "1");
      switchTo(next, key, true);
    });
    if (adopt) await command(channel, "finishAdoption");
  }

  async function logout(options: LogoutOptions = {}): Promise<void> {
    checkOptions("logout", options, ["wipe", "force"]);
    const { wipe = false, force } = options;
    const mustBeSent = wipe && !force;
    return change(mustBeSent ? DRAIN_MS.complete : DRAIN_MS.plain, async (isDrained) => {
      if (mustBeSent && !isDrained) throw unsentWrites();
      if (channel.account === UNKNOWN) {
        login!.renew();
        // Only a wipe cannot do without knowing whose data it is.
        await (wipe ? identify() : within(KEY_WAIT_MS, identify()).catch(() => {}));
      }
      const leaving = channel;
      const { account } = leaving;
      if (mustBeSent) await setup.wipeShared(account, "check");
      await command(leaving, "prepareLogout", mustBeSent);
      if (account === GUEST) login = undefined;
      else switchTo(undefined, loggedOut, true);
      await command(leaving, "logout", wipe, mustBeSent);
      if (account === GUEST && wipe) switchTo(undefined, GUEST, true);
      if (wipe) await setup.wipeShared(account, "erase");
    });
  }

  const onReset = (listener: () => void): void => void resets.add(listener);
  return {
    checkedLink: { ...links.link(guard), onReset },
    privateLink: { ...links.link(privateGuard), onReset },
    link: links.link(),
    account: () => channel.account,
    admit,
    track: links.track,
    ask: (request) => ask(login, channel.account, request),
    setSigner,
    logout,
    onAccountChange(listener) {
      if (typeof listener !== "function") throw new LarderError("InvalidArgument", "onAccountChange takes a function.");
      const own = (account: Account): void => listener(account);
      listeners.add(own);
      return () => void listeners.delete(own);
    },
    settled: () => Promise.allSettled([changing, lastAdmitted, links.writesEnded()]),
    close() {
      isClosed = true;
      links.endStreams(closedError());
    },
  };
}
