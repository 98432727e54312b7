/** Agrees with the user's relays on the root secret: finds it there, or publishes this device's draft if there is none. */
import type { NostrEvent, SyncProblem } from "../../../shared/api.ts";
import { LarderError, reportOf } from "../../../shared/errors.ts";
import type { Teardown } from "../../platform/contract.ts";
import { createListeners } from "../../platform/listeners.ts";
import { within } from "../../platform/timers.ts";
import type { Signer } from "../../signer/contract.ts";
import type { Core } from "../core.ts";
import { copyOf } from "../moves/copies.ts";
import { secretFilter } from "./secret-event.ts";
import { publishedSecrets, type SecretStore } from "./secret-store.ts";

export interface SecretSync {
  /**
   * Tries once, unless an attempt is running or has just failed. Waits for the signer as long as it takes, and for
   * the relays only a short while, unless `isPatient`. It never rejects: see `failure`.
   */
  settle(user: Signer, isPatient?: boolean): Promise<void>;
  /** Tries again for no call of the app, which it does not do after the signer has failed. */
  settleInBackground(): Promise<void>;
  /** Why the last attempt failed, unless it was only that the relays did not answer. */
  failure(): { error?: unknown; problems: SyncProblem[] };
  /** Listens for other devices' secrets, and tries again when a relay comes back, until the teardown is called. */
  follow(): Teardown;
  /** Queues the published secrets for relays that may lack them. It needs no signer. */
  send(urls: string[]): Promise<void>;
  /** Runs when the secrets, or their order, may have changed. */
  onChange(listener: () => void): Teardown;
}

interface Attempt {
  done: Promise<void>;
  /** Resolves when the attempt is done, or the relays have kept it waiting too long. */
  brief: Promise<void>;
}

const RELAY_WAIT_MS = 2500;
/** Calls that follow a failed attempt this closely share its outcome. */
const REST_MS = 2000;
/** A signer that took this long gave another device time to publish a secret. */
const SLOW_SIGNER_MS = 500;

export function createSecretSync(core: Core, store: SecretStore, pubkey: string): SecretSync {
  const { platform, pool, relays, publishQueue, keys } = core;
  const { clock } = platform;
  const options = { identity: publishQueue.identity(pubkey) };
  const changes = createListeners();
  const subscriptions = new Map<string, Teardown>();
  let followers = 0;
  let attempt: Attempt | undefined;
  let failure: ReturnType<SecretSync["failure"]> = { problems: [] };
  let failedAt = -Infinity;

  const published = async (): Promise<NostrEvent[]> =>
    (await store.stored(pubkey)).flatMap(({ event, isPublished, isDamaged }) =>
      isPublished && !isDamaged ? event! : [],
    );

  const receive = (events: NostrEvent[]): Promise<boolean> => store.add(pubkey, publishedSecrets(events));

  async function send(urls: string[], held = new Set<string>()): Promise<void> {
    const lacking = (await published()).filter(({ id }) => !held.has(id));
    if (lacking.length === 0 || urls.length === 0) return;
    await publishQueue.commit({ copies: lacking.map((event) => copyOf([event], urls)) });
  }

  /** Resolves to whether the relays showed that there is no secret, and as soon as one of them shows a secret. */
  async function isAbsent(urls: string[]): Promise<boolean> {
    let onFound = (): void => {};
    const found = new Promise<false>((resolve) => (onFound = (): void => resolve(false)));
    // A relay that was removed before this device first used private data may be the only one with the secret.
    const former = (await relays.former()).map(({ url }) => url).filter((url) => !urls.includes(url));
    const answers = (urls.length > 0 ? [...urls, ...former] : []).map(async (url) => {
      const events: NostrEvent[] = [];
      const result = await pool.read(url, secretFilter(pubkey), (page) => void events.push(...page), options);
      if (await receive(events)) onFound();
      return result;
    });
    const absent = Promise.all(answers).then(
      (results) =>
        results.slice(0, urls.length).some(({ complete }) => complete) &&
        results.every((result) => result.complete || result.silent || result.barred),
    );
    return Promise.race([found, absent]);
  }

  /** Resolves when one relay has the event, or to the refusals if none takes it. The publish queue sends it to the rest. */
  async function publish(event: NostrEvent, urls: string[]): Promise<SyncProblem[]> {
    const refusals: SyncProblem[] = [];
    const sent = urls.map(async (url) => {
      const { outcome, reason } = await pool.publish(url, event, options);
      if (outcome === "accepted") return url;
      if (outcome === "refused") refusals.push({ name: "RelayRefused", message: reason, relay: url });
      throw new LarderError("Offline", reason);
    });
    const holder = await Promise.any(sent).catch(() => undefined);
    if (holder === undefined) return refusals;
    await receive([event]);
    await send(urls.filter((url) => url !== holder));
    return [];
  }

  async function run(user: Signer, fromRelays: <T>(work: Promise<T>) => Promise<T>): Promise<SyncProblem[]> {
    async function isSettled(): Promise<boolean> {
      await store.decryptAll(user);
      return (await published()).length > 0;
    }
    const urls = await relays.urls();
    async function mayPublish(): Promise<boolean> {
      const absent = await fromRelays(isAbsent(urls));
      return !(await isSettled()) && absent;
    }
    if ((await isSettled()) || !(await mayPublish())) return [];
    const began = clock.now();
    const event = await store.eventOf(user, (await store.available(user))[0]!);
    return clock.now() - began < SLOW_SIGNER_MS || (await mayPublish()) ? fromRelays(publish(event, urls)) : [];
  }

  function start(user: Signer): Attempt {
    let onSlow = (): void => {};
    const slow = new Promise<void>((resolve) => (onSlow = resolve));
    async function fromRelays<T>(work: Promise<T>): Promise<T> {
      if (
        (await within(
          clock,
          RELAY_WAIT_MS,
          work.then(() => true),
        )) === undefined
      )
        onSlow();
      return work;
    }
    async function finish(): Promise<void> {
      const release = platform.stayAwake();
      try {
        failure = { problems: await run(user, fromRelays) };
        failedAt = (await published()).length > 0 ? -Infinity : clock.now();
      } catch (error) {
        [failure, failedAt] = [{ error, problems: [reportOf(error)] }, clock.now()];
      }
      attempt = undefined;
      release();
      changes.emit();
    }
    const done = finish();
    return { done, brief: Promise.race([done, slow]) };
  }

  async function settleInBackground(): Promise<void> {
    await attempt?.done;
    const user = failure.error ? undefined : await keys.of({ pubkey });
    if (user) await (attempt ??= start(user)).done;
  }

  function subscribe(url: string): Teardown {
    const held = new Set<string>();
    let isCaughtUp = false;
    let arriving: Promise<unknown> = Promise.resolve();
    async function take(event: NostrEvent): Promise<void> {
      if ((await receive([event])) && isCaughtUp) await settleInBackground();
    }
    async function catchUp(): Promise<void> {
      await arriving;
      isCaughtUp = true;
      await send([url], held);
      await settleInBackground();
    }
    const handlers = {
      event(event: NostrEvent): void {
        held.add(event.id);
        arriving = Promise.all([arriving, take(event).catch(console.error)]);
      },
      caughtUp: (): void => void catchUp().catch(console.error),
      lost: (): void => held.clear(),
    };
    return pool.subscribe(url, [secretFilter(pubkey)], handlers, options);
  }

  async function alignSubscriptions(): Promise<void> {
    const all = await relays.urls();
    const urls = followers > 0 ? all : [];
    for (const [url, close] of subscriptions) {
      if (urls.includes(url)) continue;
      close();
      subscriptions.delete(url);
    }
    for (const url of urls) if (!subscriptions.has(url)) subscriptions.set(url, subscribe(url));
  }

  const realign = (): void => void alignSubscriptions().catch(console.error);
  relays.onChange((change) => {
    if (change.pubkey !== undefined) return;
    failedAt = -Infinity;
    realign();
  });

  return {
    send,
    settleInBackground,
    failure: () => failure,
    onChange: changes.add,
    async settle(user, isPatient) {
      // Being offline is found out quickly, and may have ended, so a patient caller always asks the relays again.
      const isResting = Math.abs(clock.now() - failedAt) < REST_MS && (!isPatient || failure.error !== undefined);
      if (attempt || !isResting) await (attempt ??= start(user))[isPatient ? "done" : "brief"];
    },
    follow() {
      let isFollowing = true;
      if (followers++ === 0) realign();
      return () => {
        if (isFollowing && --followers === 0) realign();
        isFollowing = false;
      };
    },
  };
}
