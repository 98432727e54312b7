/** Serves one page: takes each of its calls through the access check and its route. */
import type { Scope } from "../../shared/dashboard/sites.ts";
import { LarderError, reportOf } from "../../shared/errors.ts";
import { LIMITS } from "../../shared/limits.ts";
import type { Platform, Teardown } from "../platform/contract.ts";
import { createSerial } from "../platform/serial.ts";
import type { AccessControl, PageConnection, ServedPage, Visitor } from "./contract.ts";
import { createReplies, createReplyGroup, type ReplyGroup } from "./replies.ts";
import { createRequests, noSuchCall, parseLong, type Request } from "./requests.ts";
import { denied, EVENTS, type Gate, type Plan, type Route } from "./route.ts";

export interface PageServices {
  routes: Record<string, Route>;
  /** More routes, loaded when a call is not among the first. */
  loadRoutes?(): Promise<Record<string, Route>>;
  access: AccessControl;
  platform: Platform;
}

interface Stream {
  gate: Gate;
  stop?: Teardown;
}

/** What one page may have waiting. A call counts as `CALL_CHARS` more than its share of its frame. */
const MOST_WAITING_CHARS = 4 * LIMITS.callChars;
const CALL_CHARS = 512;
/** A page that waits this long, as on a question to the user, is told that the engine is there. */
const SIGN_OF_LIFE_MS = 250;
/** A direct channel takes some work to open, which a page that makes a single call would not win back. */
const CALLS_BEFORE_DIRECT = 2;

export function servePage(connection: PageConnection, visitor: Visitor, services: PageServices): ServedPage {
  const { access, platform } = services;
  let { routes, loadRoutes } = services;
  const streams = new Map<number, Stream>();
  const cancellable = new Map<number, AbortController>();
  /** Calls start in the order in which they were allowed, also behind one that takes a while to parse. */
  const inOrder = createSerial();
  let queued = 0;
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

  const replies = createReplies(post, platform.yieldTask);

  function endStream(id: number): void {
    streams.get(id)?.stop?.();
    streams.delete(id);
    cancellable.get(id)?.abort();
  }

  function fail(id: number, error: unknown): void {
    if (!(error instanceof LarderError)) console.error(error);
    endStream(id);
    replies.send(id, "error", JSON.stringify(reportOf(error)));
  }

  function refuse(id: number, { blocked }: Gate): void {
    if (blocked === undefined) return fail(id, denied());
    endStream(id);
    replies.send(id, "result", blocked);
  }

  async function carryOut(
    id: number,
    gate: Gate,
    parse: Plan | (() => Promise<Plan>),
    group: ReplyGroup,
  ): Promise<void> {
    const stream: Stream = { gate };
    const isOpen = (): boolean => streams.get(id) === stream;
    const isStream = gate.isStream ?? "stream" in parse;
    if (isStream && connected) {
      if (streams.size >= LIMITS.streams) {
        throw new LarderError("LimitExceeded", "A page may have 256 open streams. End some with return().");
      }
      streams.set(id, stream);
    }
    const call = gate.isCancellable ? new AbortController() : undefined;
    if (call) cancellable.set(id, call);
    if (visitor.site) gate.prepare?.();
    const allowed = !gate.scope || (await access.permit(visitor, gate.scope, gate.isRead));
    if (isStream && !isOpen()) return;
    if (!allowed) {
      if (isStream && gate.blocked) replies.send(id, "part", gate.blocked);
      return refuse(id, gate);
    }
    if (gate.scope?.type === "events" && connected && ++allowedCalls === CALLS_BEFORE_DIRECT)
      connection.offerDirect?.();
    // From here on, a stream that loses its grant is ended.
    stream.stop = (): void => {};

    let plan = parse as Plan;
    if (typeof parse === "function" || queued > 0) {
      queued++;
      plan = await inOrder(async () => (typeof parse === "function" ? parse() : parse)).finally(() => queued--);
    }
    if ("run" in plan) {
      if (call?.signal.aborted) return;
      const result = plan.run(visitor, call?.signal);
      return replies.send(id, "result", await (gate.isLocalRead ? group(result) : result));
    }
    if (!isOpen()) return;
    const stop = await plan.stream(
      {
        send: (json) => isOpen() && replies.send(id, "part", json),
        fail: (error) => isOpen() && fail(id, error),
        reopen(): void {
          if (!isOpen()) return;
          endStream(id);
          replies.send(id, "reopen", "null");
        },
      },
      visitor,
    );
    if (isOpen()) stream.stop = stop;
    else stop();
  }

  async function handle(request: Request, group: ReplyGroup): Promise<void> {
    const { id, method, args, long } = request;
    const release = platform.stayAwake();
    const chars = CALL_CHARS + request.chars;
    waitingChars += chars;
    try {
      if (!Object.hasOwn(routes, method!)) throw noSuchCall();
      if (waitingChars + requests.unreadChars() > MOST_WAITING_CHARS) {
        throw new LarderError("LimitExceeded", "This page has too many calls waiting. Await some of them first.");
      }
      const route = routes[method!]!;
      if (long) {
        const gate = route.gate?.(long.first, visitor) ?? { scope: EVENTS };
        await carryOut(id, gate, async () => route(await parseLong(long.text, platform), visitor, id), group);
      } else {
        if (!Array.isArray(args)) throw noSuchCall();
        const plan = route(args, visitor, id);
        await carryOut(id, plan, plan, group);
      }
    } catch (error) {
      if (!cancellable.get(id)?.signal.aborted) fail(id, error);
    } finally {
      cancellable.delete(id);
      waitingChars -= chars;
      release();
    }
  }

  const requests = createRequests(platform, () => {
    const group = createReplyGroup(platform.clock);
    return (request) => {
      const { id, method } = request;
      endStream(id);
      if (method === undefined) return undefined;
      if (!loadRoutes || Object.hasOwn(routes, method)) return void handle(request, group);
      return loadRoutes().then(
        (loaded) => {
          [routes, loadRoutes] = [{ ...loaded, ...routes }, undefined];
          void handle(request, group);
        },
        (error) => fail(id, error),
      );
    };
  });

  async function recheck(id: number, stream: Stream, scope: Scope): Promise<void> {
    const allowed = (await access.state(visitor, scope)) === "allowed";
    if (!allowed && streams.get(id) === stream) refuse(id, stream.gate);
  }

  const stopWatching = access.onChange(() => {
    for (const [id, stream] of streams) {
      // One without `stop` still waits for its grant.
      if (stream.stop && stream.gate.scope) recheck(id, stream, stream.gate.scope).catch((error) => fail(id, error));
    }
  });

  function leave(): void {
    connected = false;
    stopWatching();
    for (const id of [...streams.keys(), ...cancellable.keys()]) endStream(id);
  }

  platform.clock.after(SIGN_OF_LIFE_MS, () => (waitingChars > 0 || streams.size > 0) && replies.signOfLife());
  connection.listen(requests.receive, leave);

  return { hasStreams: () => streams.size > 0 };
}
