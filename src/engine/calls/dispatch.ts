/** Serves one page. Each of its calls goes through the access check and then to its route. */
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
  /** Loads more routes. It is called when a page uses a method that `routes` lacks. */
  loadRoutes?(): Promise<Record<string, Route>>;
  access: AccessControl;
  platform: Platform;
}

interface Stream {
  gate: Gate;
  stop?: Teardown;
}

/** The limit on the size of one page's pending calls. Each call counts as its text plus `CALL_CHARS`. */
const MOST_WAITING_CHARS = 4 * LIMITS.callChars;
const CALL_CHARS = 512;
/**
 * If a page is still waiting after this long, for example on a permission prompt, it gets a heartbeat from the engine.
 */
const HEARTBEAT_MS = 250;
/** Opening a direct channel costs more than a page that makes only one call would gain. */
const CALLS_BEFORE_DIRECT = 2;

export function servePage(connection: PageConnection, visitor: Visitor, services: PageServices): ServedPage {
  const { access, platform } = services;
  let { routes, loadRoutes } = services;
  const streams = new Map<number, Stream>();
  const cancellable = new Map<number, AbortController>();
  /** Calls start in the order in which they were allowed, even if an earlier one is slow to parse. */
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

  async function execute(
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
    // Setting `stop` marks the stream as allowed. From now on it is ended if it loses its grant.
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
        await execute(id, gate, async () => route(await parseLong(long.text, platform), visitor, id), group);
      } else {
        if (!Array.isArray(args)) throw noSuchCall();
        const plan = route(args, visitor, id);
        await execute(id, plan, plan, group);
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
      // A stream without `stop` is still waiting for its grant.
      if (stream.stop && stream.gate.scope) recheck(id, stream, stream.gate.scope).catch((error) => fail(id, error));
    }
  });

  function leave(): void {
    connected = false;
    stopWatching();
    for (const id of [...streams.keys(), ...cancellable.keys()]) endStream(id);
  }

  platform.clock.after(HEARTBEAT_MS, () => (waitingChars > 0 || streams.size > 0) && replies.heartbeat());
  connection.listen(requests.receive, leave);

  return { hasStreams: () => streams.size > 0 };
}
