/** One REQ that stays open for new events. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { isEphemeral } from "../../../shared/kinds.ts";
import type { Teardown } from "../../platform/contract.ts";
import { parseEvent } from "../../protocol/event.ts";
import type { Connection } from "../connection/connection.ts";
import type { Failure } from "../messages/failure.ts";
import { ping } from "../read/page.ts";
import { askAndJudge, closedBy, sendRequest, type Reply, type Session } from "../read/request.ts";

export interface StreamHandlers {
  /** The event is well-formed, and has not been verified. */
  event(event: NostrEvent): void;
  /** It has ended after its EOSE, and not by `close`. */
  ended(failure: Failure): void;
}

export interface Stream {
  isOpen: boolean;
  close: Teardown;
}

const QUIET_MS = 30_000;

const watched = new WeakSet<Connection>();

/**
 * Pings a connection that has been quiet. If there is no answer, the connection is closed and its subscriptions are
 * reopened.
 */
function watchForSilence(connection: Connection, isNeeded: () => boolean): void {
  if (watched.has(connection)) return;
  watched.add(connection);
  const heard = connection.heard;
  const cancel = connection.clock.after(QUIET_MS, () => {
    stopListening();
    watched.delete(connection);
    if (!isNeeded()) return;
    if (connection.heard === heard && !connection.isCoolingDown()) ping(connection).catch(() => {});
    watchForSilence(connection, isNeeded);
  });
  const stopListening = connection.onClose(cancel);
}

async function subscribe(
  connection: Connection,
  filters: Filter[],
  handlers: StreamHandlers,
  alone: boolean,
  signal: AbortSignal,
): Promise<Reply & { stream: Stream }> {
  const release = await connection.subscriptions.take(signal);
  const id = connection.nextId();
  const stored: NostrEvent[] = [];
  let isLive = false;

  function end(failure: Failure): void {
    stream.close();
    if (isLive) handlers.ended(failure);
  }

  const teardowns = [
    release,
    connection.hold(),
    connection.onClose(end),
    connection.listen(id, ([type, , payload]) => {
      if (type === "EOSE") isLive = true;
      if (type === "CLOSED" && isLive) return end(closedBy(connection, payload));
      connection.charge();
      if (type !== "EVENT") return;
      const event = parseEvent(payload);
      if (typeof event === "string") connection.blame(`The relay sent a malformed event: ${event}.`);
      else if (isLive || isEphemeral(event.kind)) handlers.event(event);
      else if (stored.length < filters.length) stored.push(event);
    }),
  ];
  const stream: Stream = {
    isOpen: true,
    close() {
      if (stream.isOpen) connection.send(["CLOSE", id]);
      stream.isOpen = false;
      for (const teardown of teardowns) teardown();
    },
  };

  const ending = await sendRequest(connection, { id, filters, alone, signal });
  return { ...ending, events: stored, size: stored.length, stream };
}

/**
 * Resolves once the relay has accepted the subscription. Stored events are not delivered, except ephemeral ones, which
 * a read would not find.
 */
export async function openStream(
  session: Session,
  filters: Filter[],
  handlers: StreamHandlers,
  signal: AbortSignal,
): Promise<Stream> {
  const { connection } = session;
  let latest: Stream | undefined;
  const { reply, verdict } = await askAndJudge(session, filters, async (alone) => {
    latest?.close();
    const opened = await subscribe(connection, filters, handlers, alone, signal);
    latest = opened.stream;
    return opened;
  });
  if ("failure" in verdict) {
    reply.stream.close();
    throw verdict.failure;
  }
  watchForSilence(connection, () => connection.subscriptions.taken() > 0);
  return reply.stream;
}
