/** Serves one page: reads its frames, and takes each call through its route and the access check. */
import type { Scope } from "../../shared/dashboard/sites.ts";
import { LarderError, reportOf } from "../../shared/errors.ts";
import { LIMITS } from "../../shared/limits.ts";
import { frameReader, type Method } from "../../shared/messages.ts";
import type { Platform, Teardown } from "../platform/contract.ts";
import type { AccessControl, PageConnection, Visitor } from "./contract.ts";
import { createReplies } from "./replies.ts";
import { denied, type Plan, type Route } from "./route.ts";

export interface PageServices {
  routes: Record<Method, Route>;
  access: AccessControl;
  platform: Platform;
}

interface Stream {
  plan: Plan;
  stop?: Teardown;
}

const MOST_FRAME_CHARS = 2 * LIMITS.callChars;
/** What one page may have waiting. A call counts as `CALL_CHARS` more than its share of its frame. */
const MOST_WAITING_CHARS = 4 * LIMITS.callChars;
const CALL_CHARS = 512;
/** A page that waits this long, as on a question to the user, is told that the worker is there. */
const SIGN_OF_LIFE_MS = 250;
/** A direct channel takes some work to open, which a page that makes a single call would not win back. */
const CALLS_BEFORE_DIRECT = 2;

function parseFrame(frame: string): unknown[] {
  try {
    const messages: unknown = JSON.parse(frame);
    return Array.isArray(messages) ? messages : [];
  } catch {
    return [];
  }
}

export function servePage(
  connection: PageConnection,
  visitor: Visitor,
  { routes, access, platform }: PageServices,
): void {
  const read = frameReader(MOST_FRAME_CHARS);
  const streams = new Map<number, Stream>();
  let waitingChars = 0;
  let allowedCalls = 0;
  let connected = true;

  function post(piece: Uint8Array): boolean {
    try {
      if (connected) connection.post(piece);
    } catch {
      leave();
    }
    return connected;
  }

  const { send: reply, signOfLife } = createReplies(post, platform.yieldTask);

  function endStream(id: number): void {
    streams.get(id)?.stop?.();
    streams.delete(id);
  }

  function fail(id: number, error: unknown): void {
    if (!(error instanceof LarderError)) console.error(error);
    endStream(id);
    reply(id, "error", JSON.stringify(reportOf(error)));
  }

  function refuse(id: number, plan: Plan): void {
    if (plan.blocked === undefined) return fail(id, denied());
    endStream(id);
    reply(id, "result", plan.blocked);
  }

  async function carryOut(id: number, plan: Plan): Promise<void> {
    const stream: Stream = { plan };
    if ("stream" in plan) {
      if (streams.size >= LIMITS.streams) {
        throw new LarderError("LimitExceeded", "A page may have 256 open streams. End some with return().");
      }
      streams.set(id, stream);
    }
    if (visitor.site) plan.prepare?.();
    const allowed = !plan.scope || (await access.permit(visitor, plan.scope, plan.isRead));
    if (allowed && plan.scope?.type === "events" && connected && ++allowedCalls === CALLS_BEFORE_DIRECT)
      connection.offerDirect?.();
    if ("run" in plan) return allowed ? reply(id, "result", await plan.run(visitor)) : refuse(id, plan);

    const isOpen = (): boolean => streams.get(id) === stream;
    if (!isOpen()) return;
    if (!allowed) {
      if (plan.blocked) reply(id, "part", plan.blocked);
      return refuse(id, plan);
    }
    const release = platform.stayAwake();
    stream.stop = release;
    const stop = await plan.stream(
      {
        send: (json) => isOpen() && reply(id, "part", json),
        fail: (error) => isOpen() && fail(id, error),
      },
      visitor,
    );
    if (!isOpen()) return stop();
    stream.stop = (): void => {
      release();
      stop();
    };
  }

  async function handle(message: unknown, chars: number): Promise<void> {
    if (!Array.isArray(message) || !Number.isSafeInteger(message[0])) return;
    const [id, method, args] = message as [number, unknown, unknown];
    endStream(id);
    if (message.length === 1) return;
    const release = platform.stayAwake();
    waitingChars += chars;
    try {
      if (typeof method !== "string" || !Object.hasOwn(routes, method) || !Array.isArray(args)) {
        throw new LarderError("InvalidArgument", "Larder has no such call.");
      }
      if (waitingChars > MOST_WAITING_CHARS) {
        throw new LarderError("LimitExceeded", "This page has too many calls waiting. Await some of them first.");
      }
      await carryOut(id, routes[method as Method](args, visitor, id));
    } catch (error) {
      fail(id, error);
    } finally {
      waitingChars -= chars;
      release();
    }
  }

  async function recheck(id: number, stream: Stream, scope: Scope): Promise<void> {
    const allowed = (await access.state(visitor, scope)) === "allowed";
    if (!allowed && streams.get(id) === stream) refuse(id, stream.plan);
  }

  const stopWatching = access.onChange(() => {
    for (const [id, stream] of streams) {
      // One without `stop` still waits for its grant.
      if (stream.stop && stream.plan.scope) recheck(id, stream, stream.plan.scope).catch((error) => fail(id, error));
    }
  });

  function leave(): void {
    connected = false;
    stopWatching();
    for (const id of streams.keys()) endStream(id);
  }

  platform.clock.after(SIGN_OF_LIFE_MS, () => (waitingChars > 0 || streams.size > 0) && signOfLife());
  connection.listen((piece) => {
    const frame = read(piece);
    if (frame === undefined) return;
    const messages = parseFrame(frame);
    for (const message of messages) void handle(message, CALL_CHARS + Math.ceil(frame.length / messages.length));
  }, leave);
}
