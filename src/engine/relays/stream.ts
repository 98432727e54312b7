/** One REQ that stays open for new events. */
import type { Filter, NostrEvent } from "../../shared/api.ts";
import { isEphemeral } from "../../shared/kinds.ts";
import type { Teardown } from "../platform/contract.ts";
import { parseEvent } from "../protocol/event.ts";
import type { Connection } from "./connection.ts";
import { exchange } from "./exchange.ts";
import type { Failure } from "./failure.ts";
import { askPage, closedBy, emptyPage } from "./page.ts";

export interface StreamHandlers {
  event(event: NostrEvent): void;
  /** It has ended after its EOSE, and not by `close`. */
  ended(failure: Failure): void;
}

export interface Stream {
  isOpen: boolean;
  close: Teardown;
}

const QUIET_MS = 30_000;
const NOTHING: Filter = { ids: ["0".repeat(64)], limit: 1 };

const watched = new WeakSet<Connection>();

/** A page cannot send a WebSocket ping, so a quiet socket is asked for nothing. No answer closes it. */
function watchForSilence(connection: Connection, isNeeded: () => boolean): void {
  if (watched.has(connection)) return;
  watched.add(connection);
  const heard = connection.heard;
  const cancel = connection.clock.after(QUIET_MS, () => {
    stopListening();
    watched.delete(connection);
    if (!isNeeded()) return;
    if (connection.heard === heard) askPage(connection, NOTHING, emptyPage()).catch(() => {});
    watchForSilence(connection, isNeeded);
  });
  const stopListening = connection.onClose(cancel);
}

/** Resolves at its EOSE. Stored events are not handed on, except ephemeral ones, which a read would not find. */
export async function openStream(connection: Connection, filters: Filter[], handlers: StreamHandlers): Promise<Stream> {
  const release = await connection.subscriptions.take();
  const id = connection.nextId();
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

  try {
    await exchange(connection, {
      route: id,
      send: ["REQ", id, ...filters],
      handle([type, , payload]) {
        if (type === "CLOSED") throw closedBy(connection, payload);
        return type === "EOSE" || undefined;
      },
    });
  } catch (error) {
    stream.close();
    throw error;
  }
  watchForSilence(connection, () => connection.subscriptions.taken() > 0);
  return stream;
}
