/** NIP-42. However many requests need it, a connection answers each challenge once. */
import { within } from "../../platform/timers.ts";
import type { Connection } from "./connection.ts";
import type { Identity } from "../contract.ts";
import { offer } from "./exchange.ts";
import { Failure, isRefusal, reasonOf } from "../messages/failure.ts";
import { isTemporary } from "../messages/reasons.ts";

const AUTH_KIND = 22242;
const CHALLENGE_MS = 3000;
/** Long enough for a person to approve at a remote signer. */
const SIGN_MS = 120_000;
/**
 * If a relay demands another log-in after this long, the session has expired. If it does so sooner, it rejects the key.
 */
const SESSION_MS = 60_000;

export interface Auth {
  isLoggedIn(): boolean;
  /** Answers the relay's challenge, waiting briefly if none has arrived yet. Rejects with a `Failure`. */
  logIn(identity: Identity): Promise<void>;
  /** Call when the relay demands a log-in on a connection that already has one. Returns whether to log in again. */
  expire(): boolean;
  /** Runs a request other than a REQ, and repeats it after a log-in if the relay demands one. */
  onDemand<T>(identity: Identity | undefined, request: () => Promise<T>): Promise<T>;
}

export function createAuth(connection: Connection): Auth {
  const { clock, url } = connection;
  let attempt: { challenge: string; done: Promise<void> } | undefined;
  let loggedInAt: number | undefined;

  async function challenged(): Promise<string | undefined> {
    if (connection.challenge) return connection.challenge.text;
    let stop!: () => void;
    const next = new Promise<string>(
      (resolve) => (stop = connection.listen("AUTH", ([, text]) => resolve(text as string))),
    );
    return within(clock, CHALLENGE_MS, next).finally(stop);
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
    loggedInAt = clock.now();
  }

  async function logIn(identity: Identity): Promise<void> {
    const challenge = await challenged();
    if (challenge === undefined) throw new Failure("auth", "The relay wants a log-in, and sent no challenge.");
    if (attempt?.challenge === challenge) return attempt.done;
    const done = answer(identity, challenge);
    done.catch((error: Failure) => {
      if (error.kind !== "auth" || isTemporary(error.message)) attempt = undefined;
    });
    attempt = { challenge, done };
    return done;
  }

  function expire(): boolean {
    const isNewChallenge = attempt?.challenge !== connection.challenge?.text;
    if (loggedInAt !== undefined && (isNewChallenge || clock.now() - loggedInAt > SESSION_MS)) {
      attempt = loggedInAt = undefined;
    }
    return loggedInAt === undefined;
  }

  return {
    isLoggedIn: () => loggedInAt !== undefined,
    logIn,
    expire,
    async onDemand(identity, request) {
      const wasLoggedIn = loggedInAt !== undefined;
      try {
        return await request();
      } catch (error) {
        // Some relays also answer `restricted:` to a client that has not logged in.
        const isDemand = wasLoggedIn
          ? isRefusal(error, /^auth-required/) && expire()
          : isRefusal(error, /^(?:auth-required|restricted)/);
        if (!identity || !isDemand || (await challenged()) === undefined) throw error;
        await logIn(identity);
        return request();
      }
    },
  };
}
