/** NIP-42. However many requests need it, a connection answers each challenge once. */
import type { Identity } from "./contract.ts";
import { within } from "../platform/timers.ts";
import type { Connection } from "./connection.ts";
import { offer } from "./exchange.ts";
import { Failure, isRefusal, PASSING, reasonOf } from "./failure.ts";

const AUTH_KIND = 22242;
const CHALLENGE_MS = 3000;
/** Long enough for a person to approve at a remote signer. */
const SIGN_MS = 120_000;

export interface Auth {
  /** Runs a request, and again after AUTH if the relay demands that. */
  demanded<T>(identity: Identity, request: () => Promise<T>): Promise<T>;
  /**
   * Runs a read. Some relays send a challenge and then, without a word, leave out what a stranger may not see, so
   * an answer that came before the challenge was met is discarded and asked for again.
   */
  offered<T>(identity: Identity, request: () => Promise<T>, discard: (answer: T) => void): Promise<T>;
}

export function createAuth(connection: Connection): Auth {
  const { clock, url } = connection;
  let attempt: { challenge: string; done: Promise<void> } | undefined;
  let [isAuthenticated, hasFailed] = [false, false];

  async function challenged(): Promise<string | undefined> {
    if (connection.challenge !== undefined) return connection.challenge;
    let stop!: () => void;
    await within(clock, CHALLENGE_MS, new Promise((resolve) => (stop = connection.listen("AUTH", resolve))));
    stop();
    return connection.challenge;
  }

  async function answer(identity: Identity, challenge: string): Promise<void> {
    const tags = [
      ["relay", url],
      ["challenge", challenge],
    ];
    const template = { kind: AUTH_KIND, created_at: Math.floor(clock.now() / 1000), tags, content: "" };
    const event = await within(clock, SIGN_MS, identity.sign(template)).catch(reasonOf);
    if (typeof event !== "object") throw new Failure("unsigned", event ?? "The signer did not answer.");
    await offer(connection, ["AUTH", event]).catch((error: unknown) => {
      throw isRefusal(error, /^/) ? new Failure("auth", reasonOf(error)) : error;
    });
    isAuthenticated = true;
  }

  function authenticate(identity: Identity, challenge: string): Promise<void> {
    if (attempt?.challenge === challenge) return attempt.done;
    const done = answer(identity, challenge);
    done.catch((error: Failure) => {
      hasFailed = true;
      if (error.kind !== "auth" || PASSING.test(error.message)) attempt = undefined;
    });
    attempt = { challenge, done };
    return done;
  }

  async function demanded<T>(identity: Identity, request: () => Promise<T>): Promise<T> {
    const wasAuthenticated = isAuthenticated;
    try {
      return await request();
    } catch (error) {
      // Some relays say `restricted:` to a stranger too.
      const isDemand = isRefusal(error, wasAuthenticated ? /^auth-required/ : /^(?:auth-required|restricted)/);
      const challenge = isDemand ? await challenged() : undefined;
      if (challenge === undefined) throw error;
      await authenticate(identity, challenge);
      return request();
    }
  }

  return {
    demanded,
    async offered(identity, request, discard) {
      let asStranger = true;
      const first = await demanded(identity, () => {
        asStranger = !isAuthenticated;
        return request();
      });
      const { challenge } = connection;
      if (!asStranger || hasFailed || challenge === undefined) return first;
      // The relay has not insisted, so its first answer stands if AUTH cannot be had.
      await authenticate(identity, challenge).catch(() => {});
      if (!isAuthenticated) return first;
      discard(first);
      return request();
    },
  };
}
